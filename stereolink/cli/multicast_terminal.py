"""The table at the end of a multicast."""

from stereolink.cli.tables import figure_table, plain_console
from stereolink.multiview.wording import CLASS_COLUMNS, class_rows, plan_facts
from stereolink.result import Result


def show_multicast(result: Result) -> None:
    console = plain_console()
    if result.summary["instants"]:
        table = figure_table(CLASS_COLUMNS[:1], CLASS_COLUMNS[1:])
        for row in class_rows(result.summary):
            table.add_row(*row)
        console.print(table, "")
    for name, fact in plan_facts(result.summary):
        console.print(f"{name:10}{fact}", soft_wrap=True)
    console.print(f"Results are in {result.path}", soft_wrap=True)
