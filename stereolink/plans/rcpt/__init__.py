"""`plan rcpt`: a quantiser for each track, and a turbo code rate for each row. See docs/rcpt-uep.md."""

GOP = 20
PAPER_SETTING = {"coding": "joint", "gop": GOP, "deadline": "500ms"}
"""The deadline is ours: long enough that the interleaver's blocks fill, and are not padded."""
