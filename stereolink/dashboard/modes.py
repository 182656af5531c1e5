"""The ways in which the preview can show a session."""

from collections.abc import Collection

from common.codings import DEPTH, SYNTHESIZED

MODES = ("side-by-side", "anaglyph", "left", "right", "depth", "difference", "concealed")


def modes_for(views: Collection[str], has_source: bool) -> list[str]:
    two_eyes = "right" in views or SYNTHESIZED in views
    possible = {
        "side-by-side": len(views) > 1,
        "anaglyph": two_eyes,
        "right": two_eyes,
        "depth": two_eyes or DEPTH in views,
        "difference": has_source,
    }
    return [mode for mode in MODES if possible.get(mode, True)]
