"""Algorithm 1 and its bitstream, on a small scene."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common import metrics
from common.errors import MalformedError
from common.multiview.block import decode_block, pack_head
from common.multiview.layers import Part, decode_layers
from common.sources.multiview import open_multiview
from sender.multicast.judge import Judge
from sender.multicast.popular import Action, Draft, Grain, Growth, Step, choose_steps
from stereolink.multiview.popularity import popularity

SOURCE = open_multiview("scene", frames=2, size=(160, 120), fps=Fraction(1))
RIG = SOURCE.rig
GRAIN = Grain(128, 40)


@pytest.fixture(scope="module")
def instants():
    return list(SOURCE.read())


def judge_for(shots, shape):
    return Judge(RIG, shots, popularity(shape, RIG.cameras))


def plan(shots, shape, most_bytes=4000):
    return Growth(RIG, shots, judge_for(shots, shape), GRAIN).scheme(range(0, most_bytes + 1, 250))


def true_mse(decoded, shots, shape):
    return sum(
        weight * metrics.mse(RIG.view(decoded, viewpoint).y, RIG.view(shots, viewpoint).y)
        for viewpoint, weight in popularity(shape, RIG.cameras).items()
    )


def same(one, other):
    return one.keys() == other.keys() and all(
        np.array_equal(a, b)
        for camera in one
        for a, b in zip(
            *((*each[camera].image.planes, each[camera].depth) for each in (one, other)), strict=True
        )
    )


def test_the_receiver_decodes_exactly_what_the_planner_judged(instants):
    draft = Draft(RIG, instants[0], GRAIN.shape_bytes)
    steps = choose_steps(draft, RIG, judge_for(instants[0], "uniform"), GRAIN.layer_bytes)
    for _ in range(12):
        next(steps)
        assert same(decode_layers(draft.bitstream, RIG), draft.shots_after(Step((), 0)))
    assert len(decode_layers(draft.bitstream, RIG)) > 1


def test_a_step_is_the_best_of_all_pairs_by_decoding_each(instants):
    shots = {camera: instants[0][camera] for camera in range(1, 9)}
    draft, judge = Draft(RIG, shots, 0), judge_for(shots, "smooth")
    steps = choose_steps(draft, RIG, judge, 128)
    taken, start_bytes = [next(steps), next(steps)], len(draft.bitstream)
    before = judge(decode_layers(draft.bitstream, RIG))

    def gain(step):
        fresh = Draft(RIG, shots, 0)
        for each in (*taken, step):
            fresh.take(each)
        return (before - judge(decode_layers(fresh.bitstream, RIG))) / (len(fresh.bitstream) - start_bytes)

    actions = [Action(*each) for each in product(range(1, 9), (Part.COLOR, Part.DEPTH))]
    best = max(gain(Step((a, b), 128)) for a, b in product(actions, repeat=2) if a <= b)
    assert gain(next(steps)) == pytest.approx(best)


def test_the_judge_follows_the_full_views(instants):
    scheme = plan(instants[0], "uniform")
    bitstream = scheme.code(instants[0], [4000])
    for cut in scheme.cuts[::4]:
        measured = true_mse(decode_layers(bitstream[: cut.size_bytes], RIG), instants[0], "uniform")
        assert metrics.psnr_db(cut.mse) == pytest.approx(metrics.psnr_db(measured), abs=0.6)


def test_bits_go_to_the_popular_cameras_and_serve_later_instants_too(instants):
    sharp, uniform = (plan(instants[0], shape) for shape in ("sharp", "uniform"))
    cameras = [action.camera for step in sharp.steps for action in step.actions]
    assert sum(camera in (3, 4) for camera in cameras) > 0.8 * len(cameras)
    for shots in instants:
        known, assumed = (
            true_mse(decode_layers(each.code(shots, [4000]), RIG), shots, "sharp")
            for each in (sharp, uniform)
        )
        assert metrics.psnr_db(known) > metrics.psnr_db(assumed) + 1


def test_an_inserted_camera_starts_from_its_neighbours(instants):
    draft = Draft(RIG, instants[0], 0)
    draft.take(
        Step(tuple(Action(camera, part) for camera in (3, 5) for part in (Part.COLOR, Part.DEPTH)), 3000)
    )
    draft.take(Step((Action(4, Part.DEPTH),), 10))
    decoded = decode_layers(draft.bitstream, RIG)
    assert metrics.psnr_db(metrics.mse(decoded[4].image.y, instants[0][4].image.y)) > 28


def test_planning_ends_when_nothing_is_left_to_code():
    source = open_multiview("scene", frames=1, size=(16, 16), fps=Fraction(1))
    shots = next(source.read())
    judge = Judge(source.rig, shots, popularity("uniform", 8))
    scheme = Growth(source.rig, shots, judge, Grain(256, 0)).scheme([0, 10**6])
    assert len(scheme.code(shots, [10**6])) < 10**4
    assert scheme.cuts[-1].mse < 1


@pytest.fixture(scope="module")
def block(instants):
    return pack_head("embedded", RIG) + plan(instants[0], "uniform", 1500).code(instants[0], [1500])


def test_every_prefix_decodes(block):
    counts = [len(decoded[1]) if (decoded := decode_block(block[:size])) else 0 for size in range(0, 700)]
    assert counts == sorted(counts) and counts[0] == 0 < counts[-1]


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(18, 1500), st.integers(0, 255)), min_size=1, max_size=6))
def test_damage_gives_pictures_or_is_called_malformed(block, changes):
    damaged = bytearray(block)
    for place, value in changes:
        damaged[place] = value
    try:
        _, shots = decode_block(bytes(damaged))
    except MalformedError:
        return
    assert all(shot.depth.shape == (120, 160) for shot in shots.values())
