"""What the README and docs/ hold that can be checked: commands, blocks and links. Nothing here runs them."""

import ast
import json
import re
import shlex
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import click

from stereolink import Config
from stereolink.cli.commands import stereolink

ROOT = Path(__file__).resolve().parent.parent
SHELLS = ("sh", "bash", "shell", "console")

_PAIR = ("left.mkv", "--right", "right.mkv")
_PLACEHOLDERS = {
    "COMMAND": ("run",),
    "NAME": ("lagrangian",),
    "SPEC": ("loss 5%",),
    "DIR": ("runs/first",),
    "DIR...": ("runs/first",),
    "TUM": ("tum/rgb", "--depth", "tum/depth", "--depth-scale", "5000"),
    **dict.fromkeys(("SOURCE", "[SOURCE]", "CLIP", "BALLROOM", "STREET", "KITTI"), _PAIR),
}
_FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
_SPAN = re.compile(r"`([^`]+)`")
_READERS = {"python": ast.parse, "toml": tomllib.loads, "json": json.loads}
_SESSIONS = ("run", "send", "relay", "receive", "multicast")


@dataclass(frozen=True, slots=True)
class Block:
    language: str
    text: str


@dataclass(frozen=True, slots=True)
class Command:
    words: tuple[str, ...]
    background: bool = False

    def __str__(self) -> str:
        return shlex.join(self.words)


def pages() -> list[Path]:
    return [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(text: str) -> list[Block]:
    return [Block(*found) for found in _FENCE.findall(text)]


def block_commands(block: Block) -> list[Command]:
    if block.language not in SHELLS:
        return []
    lines = block.text.replace("\\\n", " ").splitlines()
    return [command for line in lines for part in line.split(" && ") if (command := _command(part)).words]


def inline_commands(text: str) -> list[Command]:
    """Those of stereolink and its scripts. One that only names a command, as `stereolink ber` does, is left out."""
    return [
        command
        for span in _spans(text)
        if re.match(r"stereolink [\w-]|python -m scripts\.[a-z]", span)
        and not _only_names(command := _command(span))
    ]


def commands(text: str) -> list[Command]:
    return [*(command for block in blocks(text) for command in block_commands(block)), *inline_commands(text)]


def parse(command: Command) -> None:
    """Raises if the command line would refuse it, or if it names a script or a script's flag that is not there."""
    program, *words = command.words
    if Path(program).name == "stereolink":
        _parse_stereolink(words)
    elif found := re.match(r"python3? -m scripts\.(\w+)", str(command)):
        code = "".join((ROOT / "scripts" / f"{name}.py").read_text() for name in (found[1], "clips"))
        if unknown := [word for word in words if word.startswith("--") and f'"{word}"' not in code]:
            raise ValueError(f"the script has no {unknown[0]}")
    elif program.startswith("scripts/"):
        (ROOT / program).stat()


def parse_block(block: Block) -> None:
    if block.language in _READERS:
        _READERS[block.language](block.text)
    elif block.language not in SHELLS and re.search(r"^(\$ )?(stereolink|python|pip) \S", block.text, re.M):
        raise ValueError("a block of commands must be marked sh, or it is never run")


def unknown_flags(text: str) -> list[str]:
    """Flags that the prose names, and that neither a command nor a script has."""
    known = set(_flags(stereolink))
    for script in (ROOT / "scripts").glob("*.py"):
        known.update(re.findall(r'"(--[a-z-]+)"', script.read_text()))
    named = (
        flag for span in _spans(text) if span.startswith("--") for flag in re.findall(r"--[a-z-]+", span)
    )
    return [flag for flag in named if flag not in known]


def links(text: str) -> list[str]:
    """Those within the project."""
    targets = re.findall(r"\]\(([^)\s]+)\)", _SPAN.sub("", _FENCE.sub("", text)))
    return [target for target in targets if "://" not in target]


def resolves(link: str, page: Path) -> bool:
    name, _, anchor = link.partition("#")
    target = page.parent / name if name else page
    return target.exists() and (not anchor or anchor in _anchors(target.read_text()))


def _anchors(text: str) -> set[str]:
    """As GitHub makes them. It numbers a repeated heading, but a link to that would move with any new one."""
    headings = re.findall(r"^#+ (.*)", _FENCE.sub("", text), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def _spans(text: str) -> list[str]:
    return [" ".join(span.split()) for span in _SPAN.findall(_FENCE.sub("", text))]


def _command(line: str) -> Command:
    if "--coding mdc" in line:
        line = line.replace("CLIP", "TUM")  # Its regions need a clip with depth.
    words = shlex.split(line, comments=True)
    background = words[-1:] == ["&"]
    filled = (part for word in words[: len(words) - background] for part in _PLACEHOLDERS.get(word, (word,)))
    return Command(tuple(filled), background)


def _descend(words: list[str]) -> tuple[click.Command, list[str]]:
    command: click.Command = stereolink
    while isinstance(command, click.Group) and words and words[0] in command.commands:
        command, words = command.commands[words[0]], words[1:]
    return command, words


def _only_names(command: Command) -> bool:
    return command.words[0] == "stereolink" and not _descend(list(command.words[1:]))[1]


def _parse_stereolink(words: list[str]) -> None:
    command, rest = _descend(words)
    if rest in (["--help"], ["--version"]):
        return
    if isinstance(command, click.Group):
        raise ValueError("there is no such command")
    given = command.make_context(command.name, rest).params
    if command.name in _SESSIONS:
        files = ("config", "plan")  # Reading those is left to the run.
        Config(
            **{name: value for name, value in given.items() if name not in files and value not in (None, ())}
        )


def _flags(command: click.Command) -> Iterator[str]:
    yield "--help"
    for parameter in command.params:
        yield from (*parameter.opts, *parameter.secondary_opts)
    for child in getattr(command, "commands", {}).values():
        yield from _flags(child)
