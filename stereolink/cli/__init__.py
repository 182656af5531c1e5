"""The command line. Heavy imports wait for the command that needs them, so `--help` is instant."""

import os
import signal
import sys
import threading
from collections.abc import Sequence

import click

from common.errors import InputError
from stereolink.cli.commands import stereolink

MISTAKE = 2
INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """A user's mistake gets one line and exit status 2. Anything else that is raised is a bug."""
    previous_hook, sys.unraisablehook = sys.unraisablehook, _interrupt_again
    try:
        return int(stereolink.main(arguments, "stereolink", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        print(error.format_message())
        return 0
    except (click.Abort, KeyboardInterrupt):
        return INTERRUPTED
    except (click.ClickException, InputError) as error:
        message = error.format_message() if isinstance(error, click.ClickException) else str(error)
        print("stereolink: " + " ".join(message.splitlines()), file=sys.stderr)
        return MISTAKE
    finally:
        sys.unraisablehook = previous_hook


def _interrupt_again(unraisable: "sys.UnraisableHookArgs") -> None:
    """Python drops a Ctrl-C that lands in one of LLVM's callbacks, as happens while kernels are loaded."""
    if isinstance(unraisable.exc_value, KeyboardInterrupt):
        threading.Timer(0.01, os.kill, (os.getpid(), signal.SIGINT)).start()
    else:
        sys.__unraisablehook__(unraisable)
