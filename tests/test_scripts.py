"""The benchmarks and long checks must be able to fail."""

from types import SimpleNamespace

import pytest

from scripts import check_install, check_manual, soak
from scripts.benchmarking import Scoreboard
from scripts.manual import Command


@pytest.mark.parametrize(("verdicts", "status"), [([], 1), ([True, False], 1), ([True, True], 0)])
def test_a_benchmark_passes_only_if_it_met_all_of_some_targets(verdicts, status):
    board = Scoreboard()
    for met in verdicts:
        board.record("target", "", met=met)
    assert board.exit_status == status


@pytest.mark.parametrize(("stalled", "status"), [((), 0), ((5,), 1), (range(10), 1)])
def test_a_soak_fails_if_its_session_stalls_at_the_wrap_or_throughout(stalled, status):
    samples = [soak.Sample(100 * tenth, tenth, 300, 0) for tenth in range(11)]
    delays_ms = [150 if tenth in stalled else 21 for tenth in range(10)]
    board = Scoreboard()
    soak.judge(board, "run", soak.Soaked(samples, delays_ms, 1 - len(stalled) / 10, 70_000), live=False)
    assert board.exit_status == status


def test_help_that_lists_no_commands_fails_the_install():
    with pytest.raises(SystemExit, match="no commands"):
        check_install.check_help(SimpleNamespace(call=lambda *words: ("Usage: stereolink", 0.1)))


def test_a_pattern_that_matches_nothing_reaches_the_command_as_in_a_shell(tmp_path):
    (tmp_path / "equal-0").mkdir()
    words = check_manual._words(Command(("stereolink", "report", "equal-*", "mine-*")), tmp_path, {})
    assert words[2:] == ["equal-0", "mine-*"]
