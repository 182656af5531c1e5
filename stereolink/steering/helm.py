"""Makes the changes of a `run`, each just before an instant is coded, so that virtual time can make the same."""

import math
from collections import deque
from collections.abc import Mapping
from pathlib import Path

from common.errors import blaming
from common.fec.block_codes import BLOCK_CODES
from netem.language import parse_link
from netem.link import Link
from sender.endpoint import SendingEnd
from sender.policies.registry import POLICIES
from sender.sender import Sender
from stereolink.config import Config
from stereolink.sessions import protection
from stereolink.sessions.links import Forward, change_links
from stereolink.sessions.sending import Sending
from stereolink.steering.changes import Change, log_change, read_changes
from stereolink.steering.controls import LINK, PROTECTION, Controls
from stereolink.values import policy_name

_ROUNDING_S = 1e-6


class Helm:
    def __init__(self, config: Config, sending: Sending) -> None:
        self._sending = sending
        self.notes: list[str] = []
        """The warnings about the links of `--changes`."""
        fixed = not protection.may_change(config)
        self.controls = (
            Controls(config, LINK)
            if fixed
            else Controls(config, (*LINK, *PROTECTION), _choices(config), self._check)
        )
        self._script: deque[tuple[int, Mapping[str, object]]] = deque()
        if config.changes is not None:
            self._read_script(Path(config.changes), config)

    def steer(
        self, instant: int, sender: SendingEnd, links: tuple[Forward, Link], now_s: float, folder: Path | None
    ) -> None:
        """A FEC block is never changed in its middle."""
        description = sender.description
        if instant % description.block:
            return
        scripted: dict[str, object] = {}
        while self._script and self._script[0][0] <= instant:
            scripted |= self._script.popleft()[1]
        if (request := self.controls.take(scripted)) is None:
            return
        config, due = request
        if "link" in due:
            change_links(links, config, now_s)
        if due.keys() - {*LINK}:
            assert isinstance(sender, Sender)
            sender.steer(*protection.build_protection(config, description))
            if config.clock == "real":
                self._sending.change_rate(instant, config)
        log_change(folder, Change(description.capture_s(instant), due))

    def _check(self, config: Config) -> None:
        protection.prepare_code(config, lambda _: None)
        protection.build_protection(config, self._sending.description)  # Compiles it, away from the session.
        self._sending.source_rate_bps(config)

    def _read_script(self, path: Path, config: Config) -> None:
        description = self._sending.description
        for change in read_changes(path):
            place = f"{path}, at {change.time_s:g} s"
            with blaming(place):
                config, options = self.controls.checked(config, change.options)
            if "link" in options:
                self.notes += (f"{place}: {warning}" for warning in parse_link(config.link[0]).warnings)
            blocks = math.ceil((change.time_s - _ROUNDING_S) * description.fps / description.block)
            self._script.append((instant := max(0, blocks) * description.block, options))
            if config.clock == "virtual":  # There, coding runs ahead of sending.
                self._sending.change_rate(instant, config)


def _choices(config: Config) -> dict[str, list[str]]:
    """A policy of the user's own can be returned to, but no other can be loaded."""
    policies = [
        name
        for name, policy in POLICIES.items()
        if name not in ("plan", "adaptive") and policy.needs != "truth"
    ]
    codes = ["none", *(name for name, code in BLOCK_CODES.items() if not code.lack())]
    return {
        "policy": [*dict.fromkeys((*policies, policy_name(config.policy)))],
        "fec": [*dict.fromkeys((*codes, config.fec))],
    }
