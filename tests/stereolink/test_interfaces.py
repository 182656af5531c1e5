"""Flags, configuration files and Python lead to the same session."""

import asyncio
import subprocess
import sys

import pytest

import stereolink
from stereolink.cli import main
from tests.needs import ROOT
from tests.stereolink.harness import Folder, play

TOML = 'clock = "virtual"\nsize = "160x120"\nframes = 8\nloss-free = "30%"\nlink = "loss 20%"\nqp = 30\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_file_means_the_same_however_it_was_saved(tmp_path, encoding):
    path = tmp_path / "session.toml"
    path.write_text(f'{TOML}out = "größe"\n', encoding, newline="\r\n")
    config = stereolink.Config.from_file(path)
    assert (config.clock, config.loss_free, config.link, config.out) == (
        "virtual",
        0.3,
        ("loss 20%",),
        "größe",
    )


def test_a_legacy_code_page_is_refused_and_not_guessed(tmp_path):
    path = tmp_path / "session.toml"
    path.write_text('frames = 3\nout = "größe"\n', "cp1252")
    with pytest.raises(stereolink.InputError, match=r"line 2.*UTF-8"):
        stereolink.Config.from_file(path)


def test_flags_win_over_the_file_and_the_table_shows_the_summary(tmp_path, capsys):
    path, run = tmp_path / "session.toml", Folder(tmp_path / "flags")
    path.write_text(TOML + "record = true\n")
    flags = ["--frames", "5", "--bitrate", "400k", "--no-record", "--out", str(run.path)]
    assert main(["run", "--config", str(path), *flags]) == 0
    python = play(tmp_path / "python", frames=5, bitrate="400k", loss_free=0.3, link="loss 20%")
    assert run.rows("frames") == python.rows("frames")
    assert not list(run.path.glob("*.mkv"))
    table = capsys.readouterr().out
    assert f"{run.summary['psnr_y']:.2f} dB" in table
    assert str(run.path) in table


@pytest.mark.parametrize(
    ("line", "flags", "name", "value"),
    [
        ("window = 4", ["--fec", "rlc"], "window", 4),
        ('policy = "adaptive"', ["--policy", "equal"], "qp", 30),
    ],
)
def test_a_file_and_the_flags_need_make_sense_only_together(tmp_path, line, flags, name, value):
    path, run = tmp_path / "session.toml", Folder(tmp_path / "run")
    path.write_text(TOML + line)
    arguments = ["run", "--config", str(path), "--no-report", "--out", str(run.path)]
    assert main(arguments) == 2
    assert main([*arguments, *flags]) == 0
    assert run.summary["config"][name] == value


def test_a_port_in_a_file_needs_no_quotes(tmp_path):
    (tmp_path / "roles.toml").write_text("listen = 5004\nto = 5006\n")
    config = stereolink.Config.from_file(tmp_path / "roles.toml")
    assert (config.listen, config.to) == ("5004", "5006")


def test_a_source_that_is_given_twice_is_refused():
    with pytest.raises(stereolink.InputError, match="twice"):
        stereolink.run("scene", source="other.mkv")


def test_the_summarys_config_repeats_the_run(tmp_path):
    first = play(tmp_path / "first", link="loss 20%", fec="rlc", qp="left=24,right=30", seed=4)
    again = stereolink.run(**first.summary["config"] | {"out": tmp_path / "again"})
    assert again.summary == Folder(again.path).summary
    assert Folder(again.path).rows("frames") == first.rows("frames")
    other = stereolink.run(**first.summary["config"] | {"out": tmp_path / "other", "seed": 5})
    assert Folder(other.path).rows("frames") != first.rows("frames")


def test_a_users_policy_class_decides(tmp_path):
    class KeysOnly(stereolink.Policy):
        def choose(self, picture, menu):
            return menu[-1] if picture.key else menu[0]

    run = play(tmp_path, policy=KeysOnly, loss_free=0.5)
    assert set(run.column("pictures", "key", "service")) == {(1, "loss-free"), (0, "best-effort")}
    assert run.summary["config"]["policy"].endswith("KeysOnly")
    assert not run.noted("The policy spent")
    greedy = play(tmp_path / "greedy", policy=KeysOnly, loss_free=0.1)
    share = greedy.summary["bytes"]["loss_free"] / greedy.summary["bytes"]["source"]
    assert greedy.noted(f"spent {share:.1%} of the source bytes where --loss-free allows 10.0%")


def test_a_real_time_run_works_inside_a_running_event_loop(tmp_path):
    async def notebook_cell():
        return play(tmp_path, clock="real", frames=3, deadline="20s")

    assert asyncio.run(notebook_cell()).summary["on_time"] == 1


@pytest.mark.parametrize(
    "options", [{"frame": 3}, {"frames": 0}, {"policy": object}, {"timeout": "1s"}], ids=str
)
def test_a_mistake_in_python_is_an_input_error(tmp_path, options):
    with pytest.raises(stereolink.InputError, match=next(iter(options))):
        play(tmp_path, **options)


EVERY_HELP = """
import sys
from stereolink.cli import main, stereolink

def ask(command, words):
    assert main([*words, "--help"]) == 0
    for name, inner in getattr(command, "commands", {}).items():
        ask(inner, [*words, name])

ask(stereolink, [])
print(*sys.modules, file=sys.stderr)
"""


def test_no_help_loads_a_heavy_library():
    done = subprocess.run(
        [sys.executable, "-c", EVERY_HELP], cwd=ROOT, capture_output=True, text=True, check=True
    )
    loaded = set(done.stderr.split())
    heavy = "aiohttp aiortc av cv2 dask jinja2 llvmlite matplotlib numba numpy raptorq rich scipy"
    assert "Usage: stereolink plan raptor" in done.stdout and "--loss-free" in done.stdout
    assert "click" in loaded
    assert loaded.isdisjoint(heavy.split())
