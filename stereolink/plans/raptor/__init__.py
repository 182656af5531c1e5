"""`plan raptor`: a quantiser and a parity ratio for each of the layers I, L and R. See docs/raptor-uep.md."""

PAPER_SETTING = {"gop": 30, "slice_bytes": 150}
