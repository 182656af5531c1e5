"""Colour plus depth from end to end, checked against the files that went in and the recordings that came out."""

import av
import cv2
import numpy as np
import pytest

import stereolink
from common.errors import InputError
from stereolink.reports.settings import command_line
from stereolink.sweeps import inputs
from tests.stereolink.harness import command, play

SCENE = {"depth": "scene", "size": "96x64", "frames": 8, "gop": 4}


def write_clip(folder, flat_color=False):
    """A box that moves before a slanted wall, beside a hole. Returns the options, and the depths in mm."""
    texture = cv2.GaussianBlur(np.random.default_rng(0).integers(0, 255, (64, 96), np.uint8), (0, 0), 1)
    maps = np.tile(np.linspace(2000, 3000, 96).astype(np.uint16), (6, 64, 1))
    (folder / "rgb").mkdir()
    for instant, each in enumerate(maps):
        each[10:41, 9 + 5 * instant : 37 + 5 * instant], each[45:58, 20 + instant : 51] = 800, 0
        cv2.imwrite(str(folder / "rgb" / f"{instant}.png"), texture * (not flat_color))
    np.save(folder / "depth.npy", maps)
    return {
        "source": str(folder / "rgb"),
        "depth": str(folder / "depth.npy"),
        "size": None,
        "frames": None,
    }, maps


def recorded(run, name):
    with av.open(run.path / f"{name}.mkv") as container:
        return np.array([frame.to_ndarray() for frame in container.decode(video=0)]).astype(float)


def test_the_figures_are_those_of_the_recordings(tmp_path):
    options, maps = write_clip(tmp_path)
    lossy = {"link": "loss 30% per picture", "seed": 4, "gop": 3, "depth_range": "0.7:2.9", "qp": 30}
    run = play(tmp_path / "run", **options, **lossy, record=True, synthesize=True)
    source, shown = recorded(run, "source-depth"), recorded(run, "shown-depth")
    assert np.array_equal(source, maps)
    valid = (source > 0) & (shown > 0)
    errors, summary = np.abs(shown - source)[valid], run.summary
    view = summary["views"]["depth"]
    assert view["rmse_mm"] == pytest.approx(np.sqrt(np.mean(errors**2)), abs=0.1)
    assert view["median_error_mm"] == pytest.approx(np.median(errors), abs=0.6, rel=0.003)
    assert view["median_error_share"] == pytest.approx(np.median(errors / source[valid]), abs=3e-4, rel=0.003)
    assert view["flipped"] == pytest.approx(np.mean((source > 0) != (shown > 0)), rel=1e-5)
    assert view["out_of_range_pixels"] == (maps > 2900).sum() and run.noted("outside the coded range")

    def inverse_map(depths):
        nearness = (1 / depths.clip(700, 2900) - 1 / 2900) / (1 / 700 - 1 / 2900)
        return np.where(depths > 0, np.rint(1 + 254 * nearness), 0)

    mse = np.mean((inverse_map(source) - inverse_map(shown)) ** 2)
    assert view["psnr_y"] == pytest.approx(10 * np.log10(255**2 / mse), abs=0.05)
    assert summary["psnr_y"] == summary["views"]["color"]["psnr_y"]
    assert sum(summary["states"].values()) == 2 * len(maps) and summary["states"]["concealed"]
    assert summary["synthesized_against"] == "uncompressed"
    eyes = [recorded(run, f"{side}-synthesized")[:, :64] for side in ("source", "shown")]
    mse = np.mean((eyes[0] - eyes[1]) ** 2)
    assert summary["views"]["synthesized"]["psnr_y"] == pytest.approx(10 * np.log10(255**2 / mse))


def test_holes_stay_holes_and_no_pixel_flies(tmp_path):
    options, maps = write_clip(tmp_path)
    shown = recorded(play(tmp_path / "run", **options, record=True), "shown-depth")
    assert np.array_equal(shown == 0, maps == 0)
    assert not ((shown > 900) & (shown < 1700)).any()


def test_the_scene_is_scored_against_its_real_right_view(tmp_path):
    run = play(tmp_path / "depth", **SCENE, synthesize=True, record=True, qp=10)
    stereo = play(tmp_path / "stereo", **SCENE | {"depth": None}, coding="separate", record=True)
    left, right = recorded(stereo, "source-left"), recorded(stereo, "source-right")
    assert run.summary["synthesized_against"] == "right"
    assert np.array_equal(recorded(run, "source-synthesized"), right)
    assert np.mean((recorded(run, "shown-synthesized") - right) ** 2) < np.mean((left - right) ** 2) / 2


@pytest.mark.parametrize("policy", ["lagrangian", "prescient"])
def test_depth_matters_only_as_far_as_the_colour_shows_it(tmp_path, policy):
    weights = []
    for flat_color in (False, True):
        (folder := tmp_path / str(flat_color)).mkdir()
        run = play(folder / "run", **write_clip(folder, flat_color)[0], policy=policy)
        weights.append([row["distortion"] for row in run.rows("pictures") if row["view"] == "depth"])
    assert min(weights[0]) > 100 * max(weights[1])


@pytest.mark.parametrize(
    "options",
    [
        {"policy": "equal", "fec": "rlc", "conceal": "copy"},
        {"policy": "left-only", "fec": "rlc", "block": 2, "conceal": "layers"},
        {"policy": "apriori", "loss_free": 0.3},
        {"fec": "rlc", "bitrate": "400k"},
    ],
)
def test_lossy_sessions_recover_at_the_next_whole_key_picture(tmp_path, options):
    clean = play(tmp_path / "clean", **SCENE, **options).rows("frames")
    lossy = play(tmp_path / "lossy", **SCENE, **options, link="loss 35%", seed=2).rows("frames")
    whole = [pair for pair in zip(clean, lossy, strict=True) if pair[1]["state"] in ("intact", "recovered")]
    assert 0 < len(whole) < len(clean)
    assert all(one["mse_y"] == other["mse_y"] and one["rmse_mm"] == other["rmse_mm"] for one, other in whole)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"coding": "joint"}, "one view from the other"),
        ({"coding": "scalable"}, "blend depth"),
        ({"depth": None, "synthesize": True}, "give --depth"),
        ({"depth_range": "4:1"}, "NEAR:FAR"),
        ({"focal": 500}, "its own cameras"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(tmp_path, options, reason):
    with pytest.raises(InputError, match=reason):
        play(tmp_path / "run", **SCENE | options)


def test_a_lone_receiver_scores_as_run_does(start, tmp_path):
    options, _ = write_clip(tmp_path)
    clip = f"{options['source']} --depth {options['depth']} --depth-scale 500"
    session = f"{clip} --start 1 --loop --frames 8 --focal 60 --deadline 4s"
    receiver = start(f"receive --listen 0 --reference {clip} --synthesize --timeout 60s")
    virtual = command(f"run {session} --synthesize --clock virtual", tmp_path / "virtual")
    sender = command(f"send --to {receiver.port} {session}", tmp_path / "send")
    receiver.end()
    columns = "instant", "view", "psnr_y", "rmse_mm", "median_error_share", "flipped"
    assert receiver.column("frames", *columns) == virtual.column("frames", *columns)
    assert not receiver.noted("may be wrong")
    page = stereolink.report(sender.path, receiver.path, out=tmp_path / "report.html").read_text()
    assert f"{virtual.summary['views']['depth']['median_error_mm']:.2f} mm" in page


def test_a_run_can_be_repeated_from_shipped_inputs_and_from_its_command(tmp_path):
    options, _ = write_clip(tmp_path)
    config = stereolink.Config(**options, qp=26)
    copies = {path: inputs.unpack(inputs.pack(path), tmp_path / "far") for path in inputs.input_paths(config)}
    assert inputs.relocated(config, copies).depth == str(tmp_path / "far" / "depth.npy")
    assert "--qp 26" in command_line("run", config.in_effect("run"))  # Without it, depth would take 23.
    assert "--qp" not in command_line("run", stereolink.Config(**options).in_effect("run"))
