"""Reports of runs. What is drawn is checked against the CSV files, read with no code of the report's."""

import json
import math
import shlex
import shutil
import statistics
from html.parser import HTMLParser

import cv2
import matplotlib
import numpy as np
import pytest
from scipy import stats

from stereolink.cli import main
from stereolink.reports import build, figures
from stereolink.reports.page import Images, Table
from tests.needs import ROOT
from tests.stereolink.harness import Folder, command, play
from tests.stereolink.report_parts import CAMERA, Page

LOSSY = {"link": "delay 20ms 3ms loss 20% duplicate 5%", "fec": "rlc", "loss_free": 0.2, "frames": 54}
NASTY = "<script>alert(\"x\") 'a' $\\b$ &amp;"


@pytest.fixture(scope="module")
def lossy(tmp_path_factory):
    return play(tmp_path_factory.mktemp("report") / "lossy", **LOSSY)


@pytest.fixture
def copy(lossy, tmp_path):
    return Folder(shutil.copytree(lossy.path, tmp_path / "copy"))


def area(axes, label):
    """Of a filled layer, by the shoelace formula."""
    paths = next(layer for layer in axes.collections if layer.get_label() == label).get_paths()
    return sum(abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 for x, y in (path.vertices.T for path in paths))


def psnr(mses):
    return 10 * math.log10(255**2 / statistics.fmean(mses))


def repeated(run, out):
    (line,) = Page(run.path).texts("code")
    return command(shlex.join(shlex.split(line)[1:]), out)


def test_psnr_and_its_lanes_are_those_of_the_tables(lossy):
    axes = Page(lossy.path).axes("psnr")
    for view, curve, lanes in (("left", *axes[:2]), ("right", *axes[2:])):
        frames = [row for row in lossy.rows("frames") if row["view"] == view]
        pictures = [row for row in lossy.rows("pictures") if row["view"] == view]
        expected = [(row["capture_ms"] / 1000, row["psnr_y"]) for row in frames]
        np.testing.assert_allclose(curve.lines[0].get_xydata(), expected, atol=1e-5)
        marked = {
            "concealed": [row["state"] == "concealed" for row in frames],
            "recovered": [row["state"] == "recovered" for row in frames],
            "lost packets": [row["packets_lost"] > 0 for row in pictures],
            "loss-free": [row["service"] == "loss-free" for row in pictures],
        }
        names = [label.get_text() for label in lanes.get_yticklabels()]
        for name, truth in marked.items():
            (path,) = lanes.collections[names.index(name)].get_paths()
            assert [path.contains_point((time_s, -names.index(name))) for time_s, _ in expected] == truth


def test_the_rate_plot_holds_every_byte_once(lossy):
    (axes,) = Page(lossy.path).axes("rate")
    drawn = {layer.get_label(): area(axes, layer.get_label()) * 1000 / 8 for layer in axes.collections}
    pictures = lossy.rows("pictures")
    for label, service in (("source, loss-free", "loss-free"), ("source, best effort", "best-effort")):
        assert drawn[label] == pytest.approx(
            sum(row["bytes"] for row in pictures if row["service"] == service)
        )
    assert drawn["repair"] == pytest.approx(sum(row["repair_bytes"] for row in pictures))
    wire = sum(row["bytes"] for row in lossy.rows("packets") if not row["duplicate"])
    assert sum(drawn.values()) == pytest.approx(wire)


def test_the_delay_plots_are_those_of_the_tables(lossy):
    page, delays = Page(lossy.path), lossy.column("frames", "delay_ms")
    (stages,) = page.axes("delay-stages")
    stacked = sum(area(stages, layer.get_label()) for layer in stages.collections)
    assert stacked / lossy.summary["duration_s"] == pytest.approx(statistics.fmean(delays), abs=0.01)
    decoded, whole, deadline = page.axes("delay-distribution")[0].lines
    for line, times in ((decoded, delays), (whole, lossy.column("pictures", "complete_ms"))):
        for x, y in line.get_xydata()[1:]:
            assert y == pytest.approx(
                100 * sum(time is not None and time <= x for time in times) / len(times)
            )
    assert deadline.get_xdata()[0] == 150


def test_the_worst_pictures_are_the_worst_and_not_of_one_burst(lossy):
    instants = sorted(int(path.name.split("-")[0]) for path in lossy.path.glob("worst/*-shown.png"))
    assert len(instants) in (2, 3) and min(np.diff(instants)) >= 12
    worst = max(lossy.rows("frames"), key=lambda row: row["mse_y"])
    shown, source = (
        cv2.imread(str(lossy.path / f"worst/{worst['instant']}-{worst['view']}-{side}.png"), 0) * (219 / 255)
        for side in ("shown", "source")
    )
    assert psnr([np.mean((shown - source) ** 2)]) == pytest.approx(worst["psnr_y"], abs=0.5)
    assert f"{worst['psnr_y']:.2f} dB" in Page(lossy.path).of(Images)[0].pictures[0].caption


def test_the_command_on_the_page_repeats_the_run(tmp_path):
    first = play(
        tmp_path / "a", frames=6, qp="left=30,right=34", fps="30000/1001", link=["loss 30%", "delay 9ms"]
    )
    again = repeated(first, tmp_path / "b")
    assert (first.path / "packets.csv").read_bytes() == (again.path / "packets.csv").read_bytes()


def test_the_command_keeps_an_option_that_overrides_a_plans(tmp_path):
    saved = ROOT / "tests" / "fixtures" / "format1"
    clip = {"right": saved / "run/source-right.mkv", "size": None, "frames": None}
    options = {"plan": saved / "raptor.json", "conceal": "best", "link": "loss 40%"}
    first = play(tmp_path / "a", saved / "run/source-left.mkv", **clip, **options)
    again = repeated(first, tmp_path / "b")
    assert again.summary["config"]["conceal"] == "best"
    assert again.rows("frames") == first.rows("frames")


@pytest.fixture(scope="module")
def steered(tmp_path_factory):
    """Runs of two seeds, as the dashboard leaves them: their changes are in no option."""
    path, runs = tmp_path_factory.mktemp("steered"), []
    for seed, loss in enumerate((20, 60)):
        (path / "steps.csv").write_text(f"time_s,option,value\n0.1,link,loss {loss}%\n")
        runs.append(run := play(path / f"run-{seed}", frames=8, seed=seed, changes=path / "steps.csv"))
        config = run.summary["config"] | {"changes": None}
        (run.path / "summary.json").write_text(json.dumps(run.summary | {"config": config}))
    return runs


def test_the_command_repeats_the_changes_of_a_steered_run(steered, tmp_path):
    assert repeated(steered[1], tmp_path).rows("frames") == steered[1].rows("frames")


def test_runs_that_were_steered_apart_share_no_mean(steered):
    assert [row[1] for row in Page(*(run.path for run in steered)).of(Table)[0].rows] == ["1", "1"]


def test_a_synthesised_view_is_in_no_distribution_of_delay(tmp_path):
    options = {"depth": "scene", "synthesize": True, "size": "96x64", "frames": 4}
    runs = [
        play(tmp_path / str(seed), **options, link=["delay 10ms", "delay 50ms"], seed=seed) for seed in (0, 1)
    ]
    for folders in (runs[:1], runs):
        decoded = Page(*(run.path for run in folders)).axes("delay-distribution")[0].lines[0]
        assert decoded.get_xydata()[1].tolist() == [10, 50]  # Colour is one picture of each two.


def test_a_live_source_has_its_counts_and_times_on_the_page(copy):
    assert "Camera" not in Page(copy.path).facts
    (copy.path / "summary.json").write_text(json.dumps(copy.summary | {"camera": CAMERA}))
    page = Page(copy.path)
    assert page.facts["Camera"] == "3 missed"
    counts, times = (table for table in page.of(Table) if table.columns[0].startswith("Camera"))
    assert [row[1] for row in counts.rows] == ["51", "3", "1,200", "0"]
    assert [row[1:] for row in times.rows] == [("4.0", "6.5", "7.0", "9.3"), ("-1.2", "0.0", "0.5", "0.6")]
    assert "31.0 ms" in times.caption


def test_a_run_gets_a_page_that_is_self_contained_and_keeps_names_as_text(tmp_path):
    run = play(tmp_path / NASTY, frames=3, report=True)
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed((run.path / "report.html").read_text())
    assert NASTY in texts and not {"script", "link"} & {tag for tag, _ in tags}
    assert {each["src"][:11] for _, each in tags if "src" in each} == {"data:image/"}


def test_force_leaves_nothing_of_the_old_report(copy):
    assert main(["report", str(copy.path)]) == 0
    assert {"psnr.svg", "psnr.pdf"} <= {path.name for path in copy.path.glob("report-figures/*")}
    play(copy.path, frames=1, force=True)
    assert not [*copy.path.glob("report*")] and len([*copy.path.glob("worst/*")]) == 2


def test_a_report_that_fails_costs_no_results(lossy, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(build, "run_sections", lambda run: 1 / 0)
    run = command("run --size 160x120 --frames 2 --clock virtual --report", tmp_path)
    assert run.summary["complete"] and "could not be written" in capsys.readouterr().err


@pytest.mark.parametrize("rows", [0, 1, 42])
def test_a_killed_run_has_the_figures_of_its_whole_rows(copy, rows):
    frames = copy.rows("frames")[: rows - rows % 2]
    kept = ("format", "roles", "config", "versions", "coding", "width", "height", "fps", "notes")
    summary = {name: copy.summary[name] for name in kept} | {"complete": False, "ending": None}
    (copy.path / "summary.json").write_text(json.dumps(summary))
    for table in copy.path.glob("*.csv"):
        lines = table.read_text().splitlines(keepends=True)
        table.write_text("".join(lines[: rows + 1]) + lines[rows + 1][:-4])
    page = Page(copy.path)
    assert "killed" in page.texts("warning")[0]
    if frames:
        assert page.facts["PSNR-Y"] == f"{psnr(row['mse_y'] for row in frames):.2f} dB"


def test_a_long_run_is_drawn_with_few_points_and_keeps_its_worst_picture(copy):
    header, *lines = (copy.path / "frames.csv").read_text().splitlines(keepends=True)
    longer = [f"{number // 2},{line.partition(',')[2]}" for number, line in enumerate(lines * 100)]
    (copy.path / "frames.csv").write_text(header + "".join(longer))
    left = [row for row in copy.rows("frames") if row["view"] == "left"]
    mean, worst = Page(copy.path).axes("psnr")[0].lines
    assert len(mean.get_ydata()) <= 400
    assert mean.get_ydata()[1] == pytest.approx(psnr(row["mse_y"] for row in left[14:28]))
    assert min(worst.get_ydata()) == pytest.approx(min(row["psnr_y"] for row in left))


def test_seeds_are_grouped_and_a_repeated_seed_is_no_new_sample(tmp_path):
    runs = {
        loss: [
            play(tmp_path / f"{loss}-{seed}", frames=8, link=f"loss {loss}%", seed=seed) for seed in range(3)
        ]
        for loss in (10, 30)
    }
    paths = [run.path for group in runs.values() for run in group]
    (axes,) = Page(*paths, paths[0]).axes("psnr_y")
    assert axes.get_xlabel() == "link: loss (%)"
    for (loss, group), bar in zip(runs.items(), axes.collections[0].get_segments(), strict=True):
        values = [psnr(run.column("frames", "mse_y")) for run in group]
        low, high = stats.t.interval(0.95, 2, np.mean(values), stats.sem(values))
        np.testing.assert_allclose(bar, [(loss, low), (loss, high)], atol=1e-4)
    twin = shutil.copytree(paths[0], tmp_path / "twin")
    assert [row[1] for row in Page(*paths, twin).of(Table)[0].rows] == ["3", "3", "1"]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("summary.json", None, "neither a run nor a sweep"),
        ("summary.json", '{"format": 2}', "upgrade"),
        ("summary.json", "[]", "not a file that stereolink wrote"),
        ("summary.json", "", "damaged"),
        ("frames.csv", "instant,view\n1\n", "damaged"),
        ("sweep.json", '{"format": 2}', "upgrade"),
        ("report.html", "my own page", "give --out"),
    ],
)
def test_what_cannot_be_reported_gets_one_line(copy, capsys, name, text, words):
    (copy.path / name).unlink() if text is None else (copy.path / name).write_text(text)
    assert main(["report", str(copy.path)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line


def test_figures_repeat_byte_for_byte_whatever_the_users_settings(tmp_path):
    def saved(name):
        series = [figures.Series("_" + NASTY, [NASTY, "b"], [1, None], [0.5, None])]
        figure = figures.curves(series, NASTY, "y", "$")
        assert figure.legends[0].get_texts()[0].get_text() == "_" + NASTY
        return [path.read_bytes() for path in figures.save(figure, tmp_path / name)]

    svg, pdf = saved("a.1")
    with matplotlib.rc_context({"text.usetex": True, "lines.linewidth": 9}):
        assert saved("b") == [svg, pdf]
        assert matplotlib.rcParams["lines.linewidth"] == 9
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
