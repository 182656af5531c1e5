"""The table at the end of a multicast."""

from rich import box
from rich.console import Console
from rich.table import Table

from stereolink.multiview.wording import CLASS_COLUMNS, class_rows, plan_facts
from stereolink.result import Result


def show_multicast(result: Result) -> None:
    console = Console(highlight=False, markup=False, emoji=False)
    if result.summary["instants"]:
        table = Table(CLASS_COLUMNS[0], box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
        for heading in CLASS_COLUMNS[1:]:
            table.add_column(heading, justify="right", no_wrap=True)
        for row in class_rows(result.summary):
            table.add_row(*row)
        console.print(table, "")
    for name, fact in plan_facts(result.summary):
        console.print(f"{name:10}{fact}", soft_wrap=True)
    console.print(f"Results are in {result.path}", soft_wrap=True)
