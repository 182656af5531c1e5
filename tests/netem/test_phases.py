from functools import partial

import pytest

from netem.language import parse_link
from netem.link import Link
from tests.netem.traffic import due_ms, play, steady


def test_phases_count_from_the_first_packet_or_the_origin():
    text, packets = "delay 1ms; at 2s: loss 100%; at 3s: delay 5ms", steady(5, 1, start_s=10)
    assert due_ms(play(text, packets)) == [10_001, 11_001, "loss", 13_005, 14_005]
    assert due_ms(play(text, packets, origin_s=11)) == [10_001, 11_001, 12_001, "loss", 14_005]


def test_a_new_rate_applies_to_waiting_packets_and_to_the_rest_of_the_one_being_sent():
    assert due_ms(play("rate 8mbit; at 1.5ms: rate 4mbit", steady(4))) == [1, 2.5, 4.5, 6.5]
    assert due_ms(play("rate 8bit; at 7ms: perfect", steady(3))) == [7, 7, 7]


@pytest.mark.parametrize(
    ("first", "then", "times_s"),
    [
        ("rate 8mbit", "rate 4mbit", [0.0015]),
        ("rate 8bit", "perfect", [0.007]),
        ("rate 80bit", "rate 160bit", [12, 24, 36]),
        ("trace TRACE", "rate 8mbit", [0.003]),
        ("trace TRACE", "trace TRACE limit 9", [0.001, 0.003, 0.006]),
        ("rate 1mbit", "trace TRACE", [0.001, 0.0015]),
        ("awgn 60db rate 100kbit", "awgn 60db rate 1mbit", [0.1]),
    ],
)
def test_a_change_reaches_the_packet_being_sent_as_a_phase_does(tmp_path, first, then, times_s):
    (tmp_path / "t").write_text("2\n5\n50\n")
    first, then = (text.replace("TRACE", f'"{tmp_path / "t"}"') for text in (first, then))
    changes = [(time_s, then, None) for time_s in times_s]
    changed = play(first, steady(6) + changes, kind=partial(Link, steered=True))
    assert due_ms(changed) == pytest.approx(due_ms(play(f"{first}; at {times_s[0]}s: {then}", steady(6))))


def test_a_smaller_queue_keeps_what_is_waiting():
    packets = steady(4) + steady(1, start_s=0.0007)
    for smaller, cause in (("limit 1", "limit"), ("queue droptail packets 1", "queue")):
        assert due_ms(play(f"rate 8mbit; at 0.5ms: rate 8mbit {smaller}", packets)) == [1, 2, 3, 4, cause]


def test_a_loss_model_runs_on_through_a_change():
    text = "loss gemodel 100% 100%; at 1s: loss gemodel 100% 100% delay 1ms"
    assert due_ms(play(text, steady(4, 1))) == [0, "loss", 2001, "loss"]


def test_the_link_is_perfect_before_its_first_phase():
    assert due_ms(play("at 1s: loss 100%", steady(2, 1))) == [0, "loss"]


def test_the_return_link_has_only_the_fixed_delay():
    spec = parse_link("delay 20ms 5ms loss 9% rate 1mbit limit 2; at 1s: lte; at 2s: satellite")
    assert spec.fixed_delay() == parse_link(
        "delay 20ms limit 4294967295; at 2s: delay 279ms limit 4294967295"
    )
