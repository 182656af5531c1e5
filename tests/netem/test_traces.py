import json
import os

import pytest

from common.errors import InputError
from netem.explain import explain
from netem.language import parse_link
from netem.traces import MAX_TRACE_BYTES
from tests import needs
from tests.netem.traffic import BEST, due_ms, play, steady


@pytest.fixture
def trace(tmp_path):
    def write(text, encoding="utf-8"):
        path = tmp_path / "my trace; 1"
        path.write_bytes(text.encode(encoding))
        return f'trace "{path}"'

    return write


def steps(*pairs, **more):
    pattern = [{"duration": duration, "capacity": capacity, **more} for duration, capacity in pairs]
    return json.dumps({"uplink": {"trace_pattern": pattern}}, indent=1)


@pytest.mark.parametrize("name", ["ATT-LTE-driving-2016.down", "ATT-LTE-driving-2016.up", "4G_700kbps.json"])
def test_a_real_trace_delivers_its_capacity(name):
    path = needs.data(f"traces/{name}")
    if path.suffix == ".json":
        pattern = json.loads(path.read_text())["uplink"]["trace_pattern"]
        period_s = sum(step["duration"] for step in pattern) / 1000
        bits = sum(step["duration"] * step["capacity"] for step in pattern)
    else:
        lines = path.read_text().split()
        period_s, bits = int(lines[-1]) / 1000, len(lines) * 1504 * 8
    text = f'trace "{path}" limit 1000000'
    passages = play(text, steady(int(1.1 * bits / 8 / 1400), size=1400))
    assert sum(8 * 1400 for p in passages if p.due_s <= period_s) == pytest.approx(bits, rel=0.01)
    assert explain(parse_link(text)).phases[0].capacity_bps == pytest.approx(bits / period_s)


def test_packets_share_and_span_chances_and_the_trace_repeats(trace):
    packets = [(0, size, BEST) for size in (752, 752, 3008, 1505, 100)]
    assert due_ms(play(trace("0\n4\n4\n10\n"), packets)) == [0, 0, 4, 10, 10]
    assert due_ms(play(trace("2\n5\n"), steady(5, size=1504))) == [2, 5, 7, 10, 12]


def test_unused_bytes_are_lost(trace):
    packets = [(1000.1 + time_s, 100, BEST) for time_s in (0, 0.002, 0.0021, 0.005, 0.0061)]
    times = due_ms(play(trace("2\n5\n"), packets))
    assert [time - 1_000_100 for time in times] == pytest.approx([2, 2, 5, 5, 7], abs=1e-4)


def test_a_trace_runs_on_through_phases_and_before_the_origin(trace):
    link = trace("2\n5\n")
    assert due_ms(play(f"{link}; at 5ms: {link} limit 9", steady(4, size=1504))) == [2, 5, 7, 10]
    assert due_ms(play(link, steady(3, size=1504), origin_s=0.004)) == [1, 4, 6]


def test_a_step_trace_sends_through_an_outage(trace):
    link = trace(steps((2, 8000), (10, 0), (1, 4000), (0, 99), (3, 0)))
    assert due_ms(play(link, steady(6))) == [1, 2, 16.5, 17.5, 29, 33]


def test_fields_that_are_not_emulated_are_named(trace):
    assert "not its loss, rtt" in parse_link(trace(steps((1, 9), loss=0.1, rtt=80, jitter=0))).warnings[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_trace_may_be_saved_in_any_usual_way(trace, encoding):
    def read(text, word=""):
        return parse_link(word + trace(text.replace("\n", "\r\n"), encoding)).phases[0]

    assert read("# drive\n\n 1 \n\n").capacity.rate_bps == 1504 * 8000
    assert read("# drive\n\n" + steps((200, 700))).capacity.rate_bps == pytest.approx(700e3)
    assert read("# drive\n0\n\n1 # lost\n0 1", "loss ").loss.lost == bytes([0, 1, 0, 1])


@pytest.mark.parametrize(
    ("word", "text", "message"),
    [
        ("", "# a\n5\n\n4\n", "line 4: 4 comes after 5"),
        ("", "1\n2.5\n", "line 2: '2.5' is not a time"),
        ("", "", "line 1: .* empty"),
        ("", "# a\n\n", "line 2: .* empty"),
        ("", "0\n0\n", "line 2: .* above 0"),
        ("", '{\n"uplink": }', "line 2: .* JSON"),
        ("", "[" * 100_000, "nested"),
        ("", "{}", "empty"),
        ("", steps((5, 0)), "empty"),
        ("", steps((5, 1), (5, -1)), 'line 8: step 2 needs a "capacity"'),
        ("", steps((float("nan"), 1)), 'step 1 needs a "duration"'),
        ("loss ", "0\n\n2\n", "line 3: '2'"),
        ("loss ", "\n", "line 1: .* empty"),
    ],
    ids=lambda value: value[:20],
)
def test_a_wrong_trace_is_refused_with_its_line(trace, word, text, message):
    with pytest.raises(InputError, match=message):
        parse_link(word + trace(text))


def test_a_huge_trace_is_refused(trace):
    link = trace("1")
    os.truncate(parse_link(link).files[0], MAX_TRACE_BYTES + 1)
    with pytest.raises(InputError, match="256 MB"):
        parse_link(link)


def test_a_trace_is_read_again_only_when_it_changes(trace):
    link = trace("1")
    spec = parse_link(link)
    assert parse_link(link).phases[0].capacity is spec.phases[0].capacity
    assert parse_link(explain(spec).understood) == spec
    assert parse_link(trace("10")) != spec


def test_a_column_from_a_spreadsheet_or_numpy_is_a_trace(trace):
    text = 'sep=;\n#TODO\n"0"\n1;;\n;;\n0.0\n1.000000000000000000e+00\n"1,00"\n'
    assert parse_link("loss " + trace(text)).phases[0].loss.lost == bytes([0, 1, 0, 1, 1])
    assert list(parse_link(trace('"5",\n7.0\n1.2E+03')).phases[0].capacity.times_ms) == [5, 7, 1200]


@pytest.mark.parametrize("word", ["", "loss "])
@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", "#NAME?", "#ЗНАЧ!", "1.000", "1,0", "1.5e0", '""'])
def test_a_cell_that_is_an_error_or_ambiguous_is_not_passed_over(trace, word, cell):
    with pytest.raises(InputError, match="line 2"):
        parse_link(word + trace(f"1\n{cell}"))
