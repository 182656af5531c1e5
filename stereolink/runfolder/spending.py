"""Whether a user's own policy kept its budgets. Nothing enforces them, and a gain that was bought is none."""

from collections.abc import Iterator, Mapping
from typing import Any

_SLACK = 0.02
"""Of the source bytes. A picture is not divisible, so even a careful policy may pass its budget a little."""


def overspending_notes(config: Mapping[str, Any], spent_bytes: Mapping[str, int | None]) -> Iterator[str]:
    """From a summary's `config` and `bytes`. Changes to a run move its budgets, so then nothing is said."""
    if ":" not in config.get("policy", "") or config.get("serve") or config.get("changes"):
        return
    budgets = [("loss_free", "--loss-free", config["loss_free"])]
    if config["fec"] in ("rlc", "raptor"):
        budgets.append(("repair", "--overhead", config["overhead"]))
    for name, flag, budget in budgets:
        if (share := (spent_bytes[name] or 0) / (spent_bytes["source"] or 1)) > budget + _SLACK:
            yield f"The policy spent {share:.1%} of the source bytes where {flag} allows {budget:.1%}."
