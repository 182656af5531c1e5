"""Numbers that wrap on the wire, as RTP's sequence numbers and timestamps do."""


def unwrap(number: int, near: int, period: int) -> int:
    """Of the values that wrap to `number`, the nearest to `near`."""
    return near + (number - near + period // 2) % period - period // 2
