"""Builds the sending role from a configuration. All that is slow or can be refused happens here, up front."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice

from common import codings, metrics
from common.depth import DepthImage
from common.errors import InputError
from common.sources import Images, Source, SourceInfo
from common.wire.datagram import IPV4_UDP_BYTES
from common.wire.description import Description
from sender import auto, synthesis_damage
from sender.adaptive.harm import Harm
from sender.adaptive.sender import AdaptiveSender
from sender.coder import Coder
from sender.describing import describe_session
from sender.distortion import Estimator, Propagation, with_true_distortion
from sender.endpoint import SendingEnd
from sender.pictures import Codable, CodedInstant, Order
from sender.policies.registry import find_policy
from sender.records import SenderRecord
from sender.sender import Sender
from stereolink.config import Config
from stereolink.plans import playing
from stereolink.plans.plan import load_plan
from stereolink.sessions import adapting, descriptions, protection
from stereolink.sessions.checks import check_source, sending_notes
from stereolink.sessions.encoding import coding_settings, slice_rate_bps
from stereolink.sessions.rehearsal import rehearsal
from stereolink.sessions.sourcing import session_source
from stereolink.values import policy_name
from stereolink.viewing.reference import fingerprint

_RUN_INSTANTS = 8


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
        self.source = session_source(config, source)
        info = self.source.info
        check_source(config, info)
        if info.depth is not None:
            synthesis_damage.warm_up(info.depth)
        metrics.warm_up()
        protection.prepare_code(config, say)
        trial = config.coding == "auto" and not config.adaptive and info.depth is None and len(info.views) > 1
        sample = list(islice(self.source.read(), auto.TRIAL_INSTANTS if trial else 1))
        if not sample:
            raise InputError("the source ended before the session began; give one that keeps sending")
        settings = coding_settings(config, self.source, sample, ip_udp_bytes)
        self._coder = Coder(info, settings)
        self.description = describe_session(
            info,
            settings,
            self._coder.streams,
            deadline_s=config.deadline_s,
            fec="rlc" if config.adaptive else config.fec,
            start=config.start,
            loop=config.loop,
            fingerprint=fingerprint(sample[0]),
            block=config.block_instants,
            layered=config.plan is not None and config.fec == "raptor",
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
        """`config` is the session's, as it has been steered."""
        return slice_rate_bps(config, self.source.info, self._ip_udp_bytes)

    def change_rate(self, instant: int, config: Config) -> None:
        if (rate_bps := self.source_rate_bps(config)) is not None:
            self._coder.change_rate(instant, rate_bps)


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
