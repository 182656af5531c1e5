"""A sweep's report, checked against results.csv."""

import csv
import shutil

import numpy as np
import pytest
from scipy import stats

import stereolink
from stereolink.reports.page import Table
from stereolink.reports.scales import scale_of
from tests.stereolink.harness import Folder
from tests.stereolink.report_parts import Page

TABLES = {
    "seeds": 3,
    "baseline": "plain",
    "base": {"size": "160x120", "frames": 6, "link": "loss {loss}"},
    "vary": {
        "scheme": [{"name": "plain"}, {"name": "=<b>$x$", "fec": "rlc"}],
        "loss": ["30%", "5%", "10%"],
        "qp": [26, 34],
    },
}


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    return Folder(stereolink.sweep(TABLES, tmp_path_factory.mktemp("sweep"), workers=1, report=False).path)


def test_a_sweep_gets_a_page_and_figures(tmp_path):
    stereolink.sweep({"base": {"size": "160x120", "frames": 2}, "vary": {"gop": [1, 2]}}, tmp_path, workers=1)
    assert (tmp_path / "report.html").exists() and (tmp_path / "report-figures/psnr_y.pdf").exists()


def figure_of(sweep, name, plain, loss, qp):
    rows = [row for row in sweep.rows("results") if (row["loss"], row["qp"]) == (f"{loss}%", qp)]
    return np.array([row[name] for row in rows if (row["scheme"] == "plain") == plain])


def bar(x, values):
    half = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    return [(x, values.mean() - half), (x, values.mean() + half)]


def test_curves_differences_and_rates_are_those_of_the_results(sweep):
    page = Page(sweep.path)
    (curves,), (gains,), (rates,) = map(page.axes, ("psnr_y-2", "psnr_y-difference-2", "psnr_y-rate-1"))
    assert (curves.get_title(), curves.get_xlabel(), rates.get_title()) == (
        "qp = 34",
        "loss (%)",
        "loss = 30%",
    )
    assert [text.get_text() for text in curves.figure.legends[0].get_texts()] == [
        "plain (baseline)",
        "=<b>$x$",
    ]
    for place, loss in enumerate((5, 10, 30)):
        plain, coded = (figure_of(sweep, "psnr_y", each, loss, 34) for each in (True, False))
        for bars, values in zip(
            (*curves.collections, *gains.collections), (plain, coded, coded - plain), strict=True
        ):
            np.testing.assert_allclose(bars.get_segments()[place], bar(loss, values), atol=1e-5)
    for drawn, qp in zip(rates.collections[1].get_segments(), (34, 26), strict=True):
        rate, quality = (figure_of(sweep, name, False, 30, qp) for name in ("wire_bps", "psnr_y"))
        np.testing.assert_allclose(drawn, bar(rate.mean() / 1000, quality), atol=1e-5)


def test_a_killed_sweep_shows_the_runs_that_ended_and_those_that_failed(sweep, tmp_path):
    path = shutil.copytree(sweep.path, tmp_path / "killed")
    header, *rows = csv.reader((path / "results.csv").read_text().splitlines())
    rows[3][-1] = "it broke"
    with (path / "results.csv").open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows[:4]])
    page = Page(path)
    assert (
        "32 of its 36 runs" in page.texts("warning")[0] and "1 of 36 runs failed" in page.texts("warning")[1]
    )
    means, failed = page.of(Table)[1:3]
    assert [row[3] for row in means.rows] == ["3"] + ["0"] * 11
    assert failed.rows == [("plain", "30%", "34", "0", "it broke")]


def test_labels_that_a_spreadsheet_rewrote_are_refused_and_not_left_out_of_the_means(sweep, tmp_path):
    results = shutil.copytree(sweep.path, tmp_path / "saved") / "results.csv"
    results.write_text(results.read_text().replace(",5%,", ",5.00%,"))
    with pytest.raises(stereolink.InputError, match="damaged"):
        Page(results.parent)


@pytest.mark.parametrize(
    ("name", "labels", "expected"),
    [
        ("loss", ["0", "0.5%"], ("loss (%)", [0, 0.5])),
        ("deadline", ["80ms", "1s"], ("deadline (ms)", [80, 1000])),
        ("bitrate", ["800k", "1mbit"], ("bitrate (kbit/s)", [800, 1000])),
        ("rate", ["100kbps", "1mbit"], ("rate (kbit/s)", [800, 1000])),
        ("link", ["delay 5ms loss 1%", "delay 9ms loss 1%"], ("link: delay (ms)", [5, 9])),
        ("loss", ["0.1", "5%"], None),
        ("deadline", ["1s", "1000ms"], None),
        ("size", ["160x120", "320x240"], None),
    ],
)
def test_labels_are_numbers_only_where_they_can_mean_one_thing(name, labels, expected):
    scale = scale_of(name, labels)
    assert (scale and (scale.label, list(scale.values.values()))) == expected
