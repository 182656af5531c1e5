"""Turns a configuration into the coder's settings: the coding, the quantisers and the rate."""

from dataclasses import replace

from common import codings, units
from common.errors import InputError, suggest
from common.sources import Images, Source, SourceInfo
from common.video.codecs import CODECS
from sender import auto
from sender.coder import KEY, CodingSettings
from sender.rate import source_rate_bps
from stereolink.config import DEFAULT_DEPTH_QP, DEFAULT_QP, Config
from stereolink.plans import playing
from stereolink.plans.plan import load_plan
from stereolink.sessions import adapting, descriptions, protection


def coding_settings(
    config: Config, source: Source, sample: list[Images], ip_udp_bytes: int
) -> CodingSettings:
    """`sample` holds the first instants, on which `--coding auto` is tried."""
    info = source.info
    rate_bps = slice_rate_bps(config, info, ip_udp_bytes)
    qps = _quantisers(config.qp, config.coding, info)
    settings = CodingSettings(
        config.coding, qps, config.gop, config.preset, config.threads, rate_bps, config.slice_limit_bytes
    )
    settings = replace(settings, codec=config.codec, roi=descriptions.criterion(config))
    if config.adaptive:
        return adapting.coding(settings, adapting.settings(config, info, ip_udp_bytes), info)
    if config.codec == "hevc" and config.coding == "auto":
        return replace(settings, coding="separate")
    if config.plan is not None:
        settings = playing.planned_settings(load_plan(config.plan), source, settings)
    if config.sdp is not None:
        if config.coding == "scalable" or (config.coding == "separate" and len(info.views) > 1):
            raise InputError(f"--sdp describes one stream, and --coding {config.coding} sends two; use joint")
        return replace(settings, coding="joint")
    if config.coding == "auto" and len(config.link) > 1:  # One stream could use only one of the paths.
        return replace(settings, coding="separate")
    if config.coding == "auto":
        return replace(settings, coding=auto.choose_coding(info, settings, sample))
    return settings


def slice_rate_bps(config: Config, info: SourceInfo, ip_udp_bytes: int) -> float | None:
    """What `--bitrate` leaves for the slices under that configuration's protection."""
    if config.bitrate is None or config.adaptive:
        return None
    coded = descriptions.as_coded(config, info)
    streams = {"joint": 1, "scalable": 2}.get(config.coding, len(coded.views))
    added = protection.protection(config, float(1 / info.fps), streams)
    added = added._replace(fragmented=CODECS[config.codec].fragmented)
    return source_rate_bps(units.parse_bitrate(config.bitrate), coded, added, ip_udp_bytes)


def _quantisers(qp: int | dict[str, int] | None, coding: str, info: SourceInfo) -> dict[str, int]:
    """A track takes the quantiser given for itself, or else for its layer, or else for its view."""
    layout = codings.CODINGS["joint" if coding == "auto" else coding](info.views, (info.width, info.height))
    names = {
        track: (track, codings.layer_of(track), codings.view_of(track))
        for stream in layout
        for track in stream.tracks
    }
    if isinstance(qp, int):
        return dict.fromkeys(names, qp)
    qp = qp or {}
    known = dict.fromkeys(
        name for each in (*zip(*names.values(), strict=True), (KEY,)) for name in each if name
    )
    for name in qp:
        if name not in known:
            raise InputError(f"--qp: this session has no view or layer {name!r}; {suggest(name, known)}")
    tracks = {
        track: next(
            (qp[name] for name in each if name in qp),
            DEFAULT_DEPTH_QP if codings.DEPTH in each else DEFAULT_QP,
        )
        for track, each in names.items()
    }
    return tracks | ({KEY: qp[KEY]} if KEY in qp else {})
