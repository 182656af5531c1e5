import shlex
from pathlib import Path

import pytest

from stereolink.cli import main
from tests.stereolink.harness import Command


@pytest.fixture
def start(tmp_path):
    """Starts commands, and ends any that a failed test leaves running."""
    commands = []

    def start(line):
        commands.append(Command(line, tmp_path / f"process-{len(commands)}"))
        return commands[-1]

    yield start
    for command in commands:
        command.process.kill()
        command.process.wait()


@pytest.fixture
def refused(capsys):
    def files():
        return {
            path: path.is_file() and path.read_bytes()
            for path in Path().rglob("*")
            if "__pycache__" not in path.parts
        }

    def refused(line):
        before = files()
        assert main(shlex.split(line)) == 2
        output = capsys.readouterr()
        [message] = output.err.splitlines()
        assert not output.out
        assert files() == before
        return message

    return refused
