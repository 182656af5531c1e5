"""`stereolink ber`: error rates of the turbo code on a radio link."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from common.errors import InputError
from common.fec.turbo import simulation, trellis
from common.fec.turbo.interval import CONFIDENCE
from common.fec.turbo.puncturing import PATTERNS, RATES
from common.radio import Channel
from netem.canonical import radio_text
from netem.language import parse_link
from netem.spec import Phase
from stereolink.values import parse_code_rate

MAX_ITERATIONS = 100
MAX_FRAMES = 10**12
UNCODED = 8


def ber(
    link: str,
    code_rate: str,
    bits: int,
    iterations: int,
    frames: int,
    seed: int | None = None,
) -> dict[str, Any]:
    """The settings as understood, and what was measured. What does not apply is None."""
    channel, link_seed = _channel(link)
    seed = (link_seed or 0) if seed is None else seed
    rate = _rate(code_rate)
    _check("--bits", bits, trellis.MIN_BITS, trellis.MAX_BITS)
    _check("--iterations", iterations, 1, MAX_ITERATIONS)
    _check("--frames", frames, 1, MAX_FRAMES)
    _check("--seed", seed, 0, (1 << 64) - 1)
    code = simulation.Code(bits, None if rate == UNCODED else PATTERNS[rate], iterations)
    return {
        "link": radio_text(channel),
        "code_rate": f"8/{rate}",
        "bits": bits,
        "sent_bits": code.sent_bits,
        "iterations": None if rate == UNCODED else iterations,
        "seed": seed,
        **asdict(simulation.simulate(channel, code, frames, seed)),
    }


def describe(result: dict[str, Any]) -> str:
    return "\n".join(f"{name:14}{fact}" for name, fact in _facts(result))


def _facts(result: dict[str, Any]) -> Iterator[tuple[str, object]]:
    rate = "none" if result["iterations"] is None else result["code_rate"]
    low, high = result["fer_interval"]
    yield "link", f"{result['link']} (Es/N0)"
    yield "code", f"{rate}: {result['bits']} bits in {result['sent_bits']} symbols"
    yield "frames", result["frames"]
    yield "frame_errors", result["frame_errors"]
    yield "ber", f"{result['ber']:.3e}"
    yield "fer", f"{result['fer']:.3e} ({CONFIDENCE:.0%} interval {low:.2e} to {high:.2e})"
    if result["decoder_bps"] is not None:
        effort = f"{result['mean_iterations']:.2f} of {result['iterations']} iterations in the mean"
        yield "decoder", f"{result['decoder_bps'] / 1e6:.1f} Mbit/s, with {effort}"


def _channel(link: str) -> tuple[Channel, int | None]:
    """The link's radio, and its own seed. Options that would change the errors are refused, not ignored."""
    spec = parse_link(link)
    phase, *later = spec.phases
    if later:
        raise InputError("--link: ber measures one steady channel; leave out 'at'")
    if phase.radio is None:
        raise InputError(f"--link: {link!r} is not a radio link; write one like 'awgn 2db'")
    perfect = Phase()
    if (phase.loss, phase.corrupt) != (perfect.loss, perfect.corrupt):
        raise InputError("--link: ber measures the radio alone; leave out 'loss' and 'corrupt'")
    return phase.radio, spec.seed


def _rate(text: str) -> int:
    if text.strip().lower() == "none":
        return UNCODED
    if (rate := parse_code_rate(text)) is not None and rate in (UNCODED, *RATES):
        return int(rate)
    raise InputError(f"--code-rate: {text!r} is not a rate of the turbo code; write 8/9 to 8/24, or none")


def _check(option: str, value: int, least: int, most: int) -> None:
    if not least <= value <= most:
        raise InputError(f"{option}: {value} is out of range; give {least:,} to {most:,}")
