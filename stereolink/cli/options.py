"""Makes a command's flags from the configuration's fields."""

from collections.abc import Mapping
from typing import Any, Literal, get_args, get_origin

import click

from stereolink.config import Config, from_file_and_flags
from stereolink.fields import COMMAND_OPTIONS, SWEEP_CLIP_OPTIONS, flag


def parameters(command: str, defaults: Mapping[str, str] | None = None) -> list[click.Parameter]:
    """`defaults` are those in which the command differs, as its help should show them."""
    file_option = click.Option(
        ["--config"], metavar="FILE|DIR", help="Options from a TOML file, or those of a run. Flags win."
    )
    return [*(_parameter(name, (defaults or {}).get(name)) for name in COMMAND_OPTIONS[command]), file_option]


def clip_parameters() -> list[click.Parameter]:
    return [_parameter(name, "the file's") for name in SWEEP_CLIP_OPTIONS]


def take_clip(given: dict[str, Any]) -> dict[str, Any]:
    """Removes the clip's options from `given`, and returns those that were set."""
    return {name: value for name in SWEEP_CLIP_OPTIONS if (value := given.pop(name)) is not None}


def configuration(command: str, given: dict[str, Any]) -> Config:
    """One file can serve `send`, `relay` and `receive`: each takes the options that are its own."""
    path = given.pop("config")
    flags = {name: value for name, value in given.items() if value is not None and value != ()}
    return Config(**flags) if path is None else from_file_and_flags(command, path, flags)


def _parameter(name: str, own_default: str | None) -> click.Parameter:
    field = Config.model_fields[name]
    if name == "source":
        return click.Argument([name], required=False)
    if field.annotation in (bool, bool | None):
        return click.Option([f"{flag(name)}/--no-{flag(name)[2:]}"], default=None, help=field.description)
    metavar = field.title or (
        "|".join(get_args(field.annotation)) if get_origin(field.annotation) is Literal else ""
    )
    default = "" if field.default in (None, ()) else f"  [default: {field.default}]"
    text = f"{field.description}{default}"
    if own_default is not None:
        text = f"{text.partition('  [default')[0]}  [default: {own_default}]"
    return click.Option([flag(name), name], metavar=metavar, multiple=field.default == (), help=text)
