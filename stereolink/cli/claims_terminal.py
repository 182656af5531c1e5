"""The table at the end of a reproduction."""

from stereolink.cli.tables import figure_table, plain_console
from stereolink.result import Reproduction


def show_claims(result: Reproduction) -> None:
    console = plain_console()
    table = figure_table(["Claim"], ("Holds", "Paper", "Measured"))
    for claim in result.claims:
        table.add_row(*claim.cells(), style=None if claim.holds else "yellow")
    console.print(table)
    console.print(f"Results are in {result.path}", soft_wrap=True)
