"""Builds the sending role from a configuration. All that is slow or can be refused happens here, up front."""

import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import islice

from common import codings, metrics, units
from common.addresses import is_live
from common.depth import DepthImage
from common.errors import InputError, suggest
from common.sources import DepthOptions, Images, Source, SourceInfo, SourceOptions, open_source
from common.sources.live.captured import CapturedSource
from common.sources.live.source import LiveSource
from common.video.codecs import CODECS
from common.wire.datagram import IPV4_UDP_BYTES
from common.wire.description import Description
from sender import auto, synthesis_damage
from sender.adaptive.harm import Harm
from sender.adaptive.sender import AdaptiveSender
from sender.coder import KEY, Coder, CodingSettings
from sender.distortion import Estimator, Propagation, with_true_distortion
from sender.endpoint import SendingEnd
from sender.pictures import Codable, CodedInstant, Order
from sender.policies.registry import find_policy
from sender.rate import source_rate_bps
from sender.records import SenderRecord
from sender.sender import Sender
from stereolink.config import DEFAULT_DEPTH_QP, DEFAULT_QP, Config
from stereolink.plans import playing
from stereolink.plans.plan import load_plan
from stereolink.sessions import adapting, descriptions, protection
from stereolink.sessions.rehearsal import rehearsal
from stereolink.values import parse_depth_range, parse_size, policy_name

_RUN_INSTANTS = 8


def source_options(config: Config) -> SourceOptions:
    return SourceOptions(
        *(config.source, config.right, config.layout, config.start, config.frames, config.loop),
        fps=None if config.fps is None else Fraction(config.fps).limit_denominator(100_000),
        size=None if config.size is None else parse_size(config.size),
        depth=depth_options(config),
        input_size=None if config.input_size is None else parse_size(config.input_size),
        input_format=config.input_format,
        calibration=config.calibration,
    )


def _open(config: Config, source: Source | None) -> Source:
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


def depth_options(config: Config) -> DepthOptions:
    return DepthOptions(
        config.depth,
        config.depth_scale,
        range_mm=None if config.depth_range is None else parse_depth_range(config.depth_range),
        focal_px=config.focal,
        baseline_mm=None if config.baseline is None else 1000 * config.baseline,
        synthesize=config.synthesize,
    )


def fingerprint(images: Images) -> int:
    sent = (codings.COLOR, codings.DEPTH) if codings.DEPTH in images else sorted(images)
    return zlib.crc32(b"".join(images[view].y.tobytes() for view in sent))


class Sending:
    def __init__(
        self,
        config: Config,
        ip_udp_bytes: int,
        source: Source | None = None,
        say: protection.Say = lambda _: None,
    ) -> None:
        self._config, self._ip_udp_bytes = config, ip_udp_bytes
        self._policy = find_policy(config.policy)
        if self._policy.needs == "truth" and config.clock == "real":
            raise InputError(
                f"--policy {policy_name(config.policy)} looks a GOP ahead; use it with run --clock virtual"
            )
        self.source = _open(config, source)
        info = self.source.info
        descriptions.check(config, info)
        if info.depth is not None:
            _check_depth(config)
            synthesis_damage.warm_up(info.depth)
        metrics.warm_up()
        protection.prepare_code(config, say)
        trial = config.coding == "auto" and not config.adaptive and info.depth is None and len(info.views) > 1
        sample = list(islice(self.source.read(), auto.TRIAL_INSTANTS if trial else 1))
        if not sample:
            raise InputError("the source ended before the session began; give one that keeps sending")
        settings = self._settings(sample)
        self._coder = Coder(info, settings)
        self.description = Description(
            width=info.width,
            height=info.height,
            rate=info.fps.as_integer_ratio(),
            deadline_s=config.deadline_s,
            coding=settings.coding,
            fec="rlc" if config.adaptive else config.fec,
            streams=self._coder.streams,
            instants=info.instants,
            start=config.start,
            loop=config.loop,
            fingerprint=fingerprint(sample[0]),
            block=config.block_instants,
            layered=config.plan is not None and config.fec == "raptor",
            depth=info.depth,
            quartered=settings.quartered,
            steered=config.steered,
            sliding=config.sliding,
            acks=config.adaptive,
        )
        protection.check_block(config, self.description)
        self.notes = sending_notes(config, info, self.description)
        self._estimator = Estimator(
            self.description, Propagation(config.f_left, config.f_right), rehearsal(config)
        )
        self._harm = Harm()
        self.out_of_range_pixels = 0

    def encode(self, instant: int, images: Images, order: Order | None = None) -> CodedInstant:
        if isinstance(depth := images.get(codings.DEPTH), DepthImage):
            self.out_of_range_pixels += depth.outside
        coded = self._coder.encode(instant, images, order)
        return self._harm.estimate(coded, images) if self._config.adaptive else coded

    def estimate(self, coded: CodedInstant) -> CodedInstant:
        wanted = self._policy.needs == "estimate" and not descriptions.nothing_to_decide(self._config)
        # The model decodes every picture, so it cannot join when a later policy comes to need it.
        wanted |= self._config.steered and protection.may_change(self._config)
        return self._estimator.estimate(coded) if wanted else coded

    def codables(self, instants: Iterable[Images]) -> Iterator[Codable]:
        """For virtual time. The adaptive policy orders each instant in its turn, so nothing is coded ahead."""
        if self._config.adaptive:
            return (partial(self.encode, instant, images) for instant, images in enumerate(instants))
        return self.code_all(instants)

    def code_all(self, instants: Iterable[Images]) -> Iterator[CodedInstant]:
        """No instant is skipped, and a policy may look ahead."""
        encoded = _in_runs(self.encode(instant, images) for instant, images in enumerate(instants))
        coded = _in_runs(map(self.estimate, encoded))
        if self._policy.needs == "truth":
            return with_true_distortion(self.description, coded, rehearsal(self._config))
        return coded

    def source_rate_bps(self, config: Config) -> float | None:
        """What `--bitrate` leaves for the slices under that configuration's protection."""
        if config.bitrate is None or config.adaptive:
            return None
        info = self.source.info
        coded = descriptions.as_coded(config, info)
        streams = {"joint": 1, "scalable": 2}.get(self._config.coding, len(coded.views))
        added = protection.protection(config, float(1 / info.fps), streams)
        added = added._replace(fragmented=CODECS[config.codec].fragmented)
        return source_rate_bps(units.parse_bitrate(config.bitrate), coded, added, self._ip_udp_bytes)

    def change_rate(self, instant: int, config: Config) -> None:
        if (rate_bps := self.source_rate_bps(config)) is not None:
            self._coder.change_rate(instant, rate_bps)

    def _settings(self, sample: list[Images]) -> CodingSettings:
        config, info = self._config, self.source.info
        rate_bps = self.source_rate_bps(config)
        qps = _quantisers(config.qp, config.coding, info)
        settings = CodingSettings(
            config.coding, qps, config.gop, config.preset, config.threads, rate_bps, config.slice_limit_bytes
        )
        settings = replace(settings, codec=config.codec, roi=descriptions.criterion(config))
        if config.adaptive:
            return adapting.coding(settings, adapting.settings(config, info, self._ip_udp_bytes), info)
        if config.codec == "hevc" and config.coding == "auto":
            return replace(settings, coding="separate")
        if config.plan is not None:
            settings = playing.planned_settings(load_plan(config.plan), self.source, settings)
        if config.sdp is not None:
            if config.coding == "scalable" or (config.coding == "separate" and len(info.views) > 1):
                raise InputError(
                    f"--sdp describes one stream, and --coding {config.coding} sends two; use joint"
                )
            return replace(settings, coding="joint")
        if config.coding == "auto" and len(config.link) > 1:  # One stream could use only one of the paths.
            return replace(settings, coding="separate")
        if config.coding == "auto":
            return replace(settings, coding=auto.choose_coding(info, settings, sample))
        return settings


def _check_depth(config: Config) -> None:
    if config.plan is not None:
        raise InputError(
            "--plan is made for the two eyes of a stereo source, not for colour plus depth; leave it out"
        )
    if reason := codings.NOT_FOR_DEPTH.get(config.coding):
        raise InputError(f"--coding {config.coding} {reason}; use separate or mdc")
    if config.sdp is not None:
        raise InputError("--sdp describes one stream, and colour plus depth takes two; leave it out")


def sending_notes(config: Config, info: SourceInfo, description: Description) -> list[str]:
    notes = [*info.notes, *protection.protection_notes(config), *descriptions.notes(config)]
    notes += adapting.notes(config)
    if (
        config.fec == "none"
        and not config.adaptive
        and config.overhead != Config.model_fields["overhead"].default
    ):
        notes.append("--overhead has no effect without --fec.")
    if config.plan is not None:
        notes += playing.plan_notes(load_plan(config.plan), dict(config))
    if config.codec == "hevc" and config.threads > 1:
        notes.append("--threads has no effect with --codec hevc.")
    if info.instants is None:
        notes.append("This session has no end; stop it with Ctrl-C, or give --frames.")
    if (paths := len(config.link)) > (streams := len(description.streams)):
        notes.append(f"Only {streams} of the {paths} paths are used: each stream takes one.")
    return notes


def build_sender(
    config: Config,
    description: Description,
    session: int,
    clock_id: int,
    log: Callable[[SenderRecord], None],
    ip_udp_bytes: int = IPV4_UDP_BYTES,
) -> SendingEnd:
    policy, budget, code = protection.build_protection(config, description)
    if config.adaptive:
        info = SourceInfo(description.views, description.width, description.height, description.fps, None)
        settings = adapting.settings(config, info, ip_udp_bytes)
        return AdaptiveSender(description, policy, settings, session=session, clock_id=clock_id, log=log)
    plan = None if config.plan is None else load_plan(config.plan)
    return Sender(
        description,
        policy,
        budget,
        expect_loss=config.expect_loss,
        session=session,
        clock_id=clock_id,
        log=log,
        code=code,
        dictate=playing.dictation(plan, description, config.gop) if plan and plan.kind == "rcpt" else None,
        dictate_repair=playing.repair_dictation(plan, config.gop) if plan and plan.kind == "raptor" else None,
    )


def _in_runs(stage: Iterator[CodedInstant]) -> Iterator[CodedInstant]:
    """The same instants, worked out a few at a time. A stage is faster while it has the caches to itself."""
    while run := list(islice(stage, _RUN_INSTANTS)):
        yield from run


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
