"""The `plan` commands."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from common.errors import InputError
from common.units import format_rate
from stereolink.cli import options
from stereolink.outputs import check_writable
from stereolink.plans.raptor import PAPER_SETTING as RAPTOR_SETTING
from stereolink.plans.rcpt import PAPER_SETTING as RCPT_SETTING

if TYPE_CHECKING:
    from stereolink.config import Config

_OUT = click.option("--out", metavar="FILE", required=True, help="The plan, as JSON.")
_FORCE = click.option("--force", is_flag=True, help="Replace the file if it exists.")


def _shown(setting: Mapping[str, object]) -> dict[str, str]:
    return {name: str(value) for name, value in setting.items()}


@click.group()
def plan() -> None:
    """Optimise rates and protection ahead of time, for run --plan FILE."""


@plan.command(params=options.parameters("plan", _shown(RCPT_SETTING)))
@click.option("--psnr", metavar="DB", required=True, help="Each view's target: 40, or left=40,right=33.")
@click.option(
    "--policy",
    type=click.Choice(["optimal", "equal"]),
    default="optimal",
    help="A code rate for each row, or the best single rate for each GOP.  [default: optimal]",
)
@_OUT
@_FORCE
def rcpt(psnr: str, policy: str, out: str, force: bool, **given: Any) -> None:
    """The fewest source and parity bits that meet each view's PSNR on a radio link."""
    config, targets = options.configuration("plan", given), _parse_psnr(psnr)
    link = _one_link(config, "awgn 2db")
    _check_out(Path(out), force, config)
    from stereolink.cli.terminal import Terminal
    from stereolink.plans.rcpt.clip import Request, plan_clip

    with Terminal() as terminal:
        (made,) = plan_clip(config, [Request(link, targets, policy == "equal")], terminal)
    made.save(Path(out))
    figures = made.prediction
    views = ", ".join(f"{view} {psnr_db:.2f} dB" for view, psnr_db in figures["psnr_y"].items())
    click.echo(f"Expected  {views}")
    click.echo(
        f"Bits      {figures['coded_bits']:,} of source and parity ({format_rate(figures['coded_bps'])}), "
        f"{figures['source_bits'] / figures['coded_bits']:.0%} source"
    )
    click.echo(
        f"Wire      {figures['wire_bytes']:,} bytes in {figures['packets']:,} packets, with their headers"
    )
    if policy == "optimal":  # An equal plan's bound is over single rates alone, and so always met.
        click.echo(f"Gap       within {figures['optimality_gap']:.3%} of the optimum at these quantisers")
    click.echo(f"The plan is in {click.format_filename(out)}")


@plan.command(
    params=options.parameters("plan raptor", _shown(RAPTOR_SETTING) | {"deadline": "one that fits"})
)
@click.option(
    "--model",
    type=click.Choice(["exact", "paper"]),
    default="exact",
    help="The true distribution of loss and its measured harm, or the paper's estimates.  [default: exact]",
)
@click.option(
    "--policy",
    type=click.Choice(["optimal", "equal", "left-only"]),
    default="optimal",
    help="A parity ratio for each layer, or the same parity at one ratio over all, or over I and L.  "
    "[default: optimal]",
)
@_OUT
@_FORCE
def raptor(model: str, policy: str, out: str, force: bool, **given: Any) -> None:
    """The quantisers and RaptorQ parity of layers I, L and R that give the best picture at a bit rate."""
    config = options.configuration("plan raptor", given)
    if config.bitrate is None:
        raise InputError("plan raptor shares out a budget; give it, as in --bitrate 2mbit")
    link = _one_link(config, "loss 10%")
    _check_out(Path(out), force, config)
    from stereolink.cli.terminal import Terminal
    from stereolink.plans.raptor.clip import Request, plan_clip

    with Terminal() as terminal:
        (made,) = plan_clip(config, [Request(config.bitrate, link, model, policy)], terminal)
    made.save(Path(out))
    figures = made.prediction
    click.echo(
        f"Expected  {figures['psnr_y_weighted']:.2f} dB weighted, by the {model} model; "
        f"{figures['psnr_y_weighted_without_loss']:.2f} dB if nothing stays missing"
    )
    for layer, track in (("I", "key"), ("L", "left"), ("R", "right")):
        qps = sorted({gop.qps[track] for gop in made.gops})
        slices, repair = (
            sum(gop.prediction[name][layer] for gop in made.gops) for name in ("slices", "repair_packets")
        )
        span = f"{qps[0]} to {qps[-1]}" if len(qps) > 1 else qps[0]
        click.echo(f"Layer {layer}   quantiser {span}, {slices:,} slices, {repair:,} repair packets")
    click.echo(
        f"Wire      {format_rate(figures['wire_bps'])}: {figures['source_bytes'] / figures['wire_bytes']:.0%} "
        f"slices, {figures['repair_wire_bytes'] / figures['wire_bytes']:.0%} repair, the rest headers"
    )
    click.echo(f"Deadline  {made.fixed['deadline']}")
    click.echo(f"The plan is in {click.format_filename(out)}")


def _one_link(config: "Config", example: str) -> str:
    if len(config.link) != 1:
        raise InputError(f"a plan is made for one link; give --link once, as in --link '{example}'")
    return config.link[0]


def _check_out(out: Path, force: bool, config: "Config") -> None:
    """Before the slow part."""
    check_writable(out.parent)
    if out.is_dir() or any(out.resolve() == Path(path).resolve() for path in config.inputs):
        raise InputError(f"--out: {out} is a folder, or is read by this command; give another file")
    if out.exists() and not force:
        raise InputError(f"{out} exists; give another --out, or --force to replace it")


def _parse_psnr(text: str) -> dict[str, float] | float:
    def decibels(word: str) -> float:
        try:
            value = float(word.strip().lower().removesuffix("db"))
        except ValueError:
            value = math.nan
        if not 10 <= value <= 70:
            raise InputError(
                f"--psnr: {word!r} is not a PSNR from 10 to 70 dB; write 40, or left=40,right=33"
            )
        return value

    if "=" not in text:
        return decibels(text)
    parts = [part.partition("=") for part in text.split(",")]
    targets = {view.strip(): decibels(word) for view, _, word in parts}
    if len(targets) < len(parts):
        raise InputError("--psnr names a view twice; write left=40,right=33")
    return targets
