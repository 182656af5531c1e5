"""Times, rates and shares as people type them. Inside, they are seconds, bits a second, and fractions."""

import re

from common.errors import InputError

_QUANTITY = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?)\s*([a-zµ%/]*)", re.ASCII)

_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs"), 1.0),
    **dict.fromkeys(("ms", "msec", "msecs"), 1e-3),
    **dict.fromkeys(("us", "usec", "usecs", "µs"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nsecs"), 1e-9),
}
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12} | {
    prefix: 1024.0**power for power, prefix in enumerate(("ki", "mi", "gi", "ti"), 1)
}
_BIT_RATES = {prefix + "bit": scale for prefix, scale in _PREFIXES.items()}
_BYTE_RATES = {prefix + "bps": 8 * scale for prefix, scale in _PREFIXES.items()}
_BYTES = {"": 1, "b": 1} | {
    prefix + suffix: 1024**power for power, prefix in enumerate("kmg", 1) for suffix in ("", "b")
}


def is_unit(text: str) -> bool:
    return any(text.lower() in table for table in (_SECONDS, _BIT_RATES, _BYTE_RATES, _BYTES, ("%",)))


def is_quantity(text: str) -> bool:
    return _QUANTITY.fullmatch(text.strip().lower()) is not None


def _split(text: str, what: str, example: str) -> tuple[float, str]:
    match = _QUANTITY.fullmatch(text.strip().lower())
    if match is None or len(match[1]) > 30:
        raise InputError(f"{text!r} is not {what}; write one like {example}")
    return float(match[1]), match[2]


def parse_time(text: str) -> float:
    """Seconds. tc's own documents disagree on what a bare number means, so only 0 may be one."""
    number, unit = _split(text, "a time", "20ms")
    if unit in _SECONDS:
        return round(number * _SECONDS[unit], 12)
    if unit or number:
        raise InputError(f"{text!r} needs a unit of time (s, ms or us), as in {number:g}ms")
    return 0.0


def parse_link_rate(text: str) -> float:
    """Bits a second, in tc's units: `kbit` is 1000 bits a second, but `kbps` is 1000 bytes a second."""
    number, unit = _split(text, "a rate", "2mbit")
    scale = (_BIT_RATES | _BYTE_RATES).get(unit or "bit")
    if scale is None:
        raise InputError(f"{text!r} needs a unit of rate (kbit, mbit or gbit), as in {number:g}mbit")
    return number * scale


def parse_bitrate(text: str) -> float:
    """Bits a second, as in `1mbit` or `800k`."""
    number, unit = _split(text, "a bit rate", "1mbit or 800k")
    if unit in _BYTE_RATES:
        raise InputError(f"{unit} means bytes a second in a link; write {number:g}{unit[:-3]}bit for bits")
    scale = (_BIT_RATES | _PREFIXES).get(unit.removesuffix("/s"))
    if scale is None:
        raise InputError(f"{text!r} is not a bit rate; write one like 1mbit or 800k")
    return number * scale


def parse_percent(text: str) -> float:
    """A fraction from netem's notation, in which the sign is optional: `0.1` is 0.1%."""
    number, unit = _split(text, "a percentage", "5%")
    if unit not in ("", "%") or number > 100:
        raise InputError(f"{text!r} is not a percentage from 0% to 100%")
    return round(number / 100, 15)  # So that it can be printed as a percentage and read back unchanged.


def parse_bytes(text: str) -> int:
    """Bytes, in tc's units: `k` and `kb` are 1024."""
    number, unit = _split(text, "a size", "1500 or 64kb")
    if unit not in _BYTES or not (number * _BYTES[unit]).is_integer():
        raise InputError(f"{text!r} is not a whole number of bytes; write one like 1500 or 64kb")
    return int(number * _BYTES[unit])


def parse_share(text: str) -> float:
    """A fraction, written as `0.3` or as `30%`."""
    number, unit = _split(text, "a share", "0.3 or 30%")
    if unit not in ("", "%"):
        raise InputError(f"{text!r} is not a share; write one like 0.3 or 30%")
    return number / 100 if unit else number


def format_rate(rate_bps: float) -> str:
    return f"{rate_bps / 1e6:.4g} Mbit/s" if rate_bps >= 1e6 else f"{rate_bps / 1e3:.4g} kbit/s"
