"""The quick half of checking the manual. `python -m scripts.check_manual` runs the commands."""

import re

import click
import pytest

from scripts import check_manual, manual
from stereolink import InputError

each_page = pytest.mark.parametrize("page", manual.pages(), ids=lambda page: page.name)


def fenced(line):
    (command,) = manual.commands(f"```sh\n{line}\n```\n")
    return command


@each_page
def test_every_command_parses_and_is_run_or_listed(page):
    text = page.read_text()
    for block in manual.blocks(text):
        manual.parse_block(block)
    for command in manual.commands(text):
        print(command)
        manual.parse(command)
        assert check_manual.exemption(command) or check_manual.can_run(command)
    assert manual.unknown_flags(text) == []


@each_page
def test_every_link_resolves(page):
    assert [link for link in manual.links(page.read_text()) if not manual.resolves(link, page)] == []


def test_the_readme_lists_every_page():
    readme, *others = manual.pages()
    assert {f"docs/{page.name}" for page in others} <= set(manual.links(readme.read_text()))


def test_the_code_names_pages_that_exist():
    folders = ("common", "netem", "receiver", "sender", "stereolink", "scripts", "docs/examples")
    files = [
        file
        for folder in folders
        for file in (manual.ROOT / folder).rglob("*")
        if file.suffix in (".py", ".toml", ".js", ".html")
    ]
    named = {link for file in files for link in re.findall(r"docs/[\w-]+\.md(?:#[\w-]+)?", file.read_text())}
    assert [link for link in named if not manual.resolves(link, manual.ROOT / "README.md")] == []


def test_what_is_not_run_is_covered_by_something_that_exists():
    assert [each for each in check_manual.NOT_RUN if not (manual.ROOT / each.covered_by).exists()] == []


@pytest.mark.parametrize(
    "line",
    [
        "stereolink fly",
        "stereolink run --lose 5%",
        "stereolink run --fec parity",
        "stereolink plan rcpt --link 'awgn 1db'",
        "python -m scripts.measure_turbo --quickly",
    ],
)
def test_a_wrong_command_is_noticed(line):
    with pytest.raises((click.UsageError, InputError, ValueError)):
        manual.parse(fenced(line))


@pytest.mark.parametrize(
    "line", ["make all", "curl http://example.invalid/", "stereolink send --to far.invalid:5004"]
)
def test_a_new_program_or_another_host_is_neither_run_nor_passed_over(line):
    assert not check_manual.can_run(fenced(line))
    assert check_manual.exemption(fenced(line)) is None


def test_a_wrong_anchor_is_noticed():
    readme = manual.ROOT / "README.md"
    assert manual.resolves("docs/formats.md#summaryjson", readme)
    assert not manual.resolves("docs/formats.md#summary", readme)
