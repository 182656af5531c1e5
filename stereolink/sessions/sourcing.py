"""Opens a session's source from a configuration."""

from fractions import Fraction

from common.addresses import is_live
from common.errors import InputError
from common.sources import DepthOptions, Source, SourceInfo, SourceOptions, open_source
from common.sources.live.captured import CapturedSource
from common.sources.live.source import LiveSource
from stereolink.config import Config
from stereolink.values import parse_depth_range, parse_size


def source_options(config: Config) -> SourceOptions:
    return SourceOptions(
        *(config.source, config.right, config.layout, config.start, config.frames, config.loop),
        fps=None if config.fps is None else Fraction(config.fps).limit_denominator(100_000),
        size=None if config.size is None else parse_size(config.size),
        depth=_depth_options(config),
        input_size=None if config.input_size is None else parse_size(config.input_size),
        input_format=config.input_format,
        calibration=config.calibration,
    )


def _depth_options(config: Config) -> DepthOptions:
    return DepthOptions(
        config.depth,
        config.depth_scale,
        range_mm=None if config.depth_range is None else parse_depth_range(config.depth_range),
        focal_px=config.focal,
        baseline_mm=None if config.baseline is None else 1000 * config.baseline,
        synthesize=config.synthesize,
    )


def session_source(config: Config, source: Source | None) -> Source:
    """The one that is given, or else the configuration's."""
    live = isinstance(source, LiveSource) if source else is_live(config.source) or is_live(config.right)
    if live and config.clock == "virtual":
        raise InputError(
            "--clock virtual: a live source keeps its own time; use --clock real, or play a --record of it"
        )
    if live and config.plan is not None:
        raise InputError(
            "--plan is made for images that are known ahead, not for a live source; leave it out"
        )
    return source or (CapturedSource if live else open_source)(source_options(config))


def source_notes(info: SourceInfo) -> list[str]:
    endless = "This session has no end; stop it with Ctrl-C, or give --frames."
    return [*info.notes, endless] if info.instants is None else [*info.notes]
