"""The look that the terminal's tables share."""

from collections.abc import Iterable
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table


def plain_console(**options: Any) -> Console:
    """It prints a user's brackets and colons as they are."""
    return Console(highlight=False, markup=False, emoji=False, **options)


def figure_table(labels: Iterable[str], figures: Iterable[str]) -> Table:
    """With those headings: first the columns of text, and then those of figures."""
    table = Table(*labels, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in figures:
        table.add_column(heading, justify="right", no_wrap=True)
    return table
