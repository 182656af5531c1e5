"""What may be changed in a running session. Requests come from any thread, and wait here until they are taken."""

import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from common.errors import InputError, suggest
from netem.canonical import link_text
from netem.language import parse_link
from netem.presets import PRESETS
from netem.spec import Chance, LinkSpec, Phase, Rate
from stereolink.config import Config
from stereolink.steering.changes import MAX_CHANGES
from stereolink.values import policy_name

LINK = ("link",)
PROTECTION = ("policy", "fec", "overhead", "loss_free")


class Request(NamedTuple):
    config: Config
    """With every change so far."""
    options: Mapping[str, object]
    """What this one changes."""


class Controls:
    def __init__(
        self,
        config: Config,
        options: Sequence[str],
        choices: Mapping[str, Sequence[str]] | None = None,
        check: Callable[[Config], None] = lambda _: None,
    ) -> None:
        """`choices` lists the names that an option may take. `check` raises InputError, and may be slow."""
        self._config, self._options, self._choices, self._check = config, options, dict(choices or {}), check
        self._first = parse_link(config.link[0] if config.link else "")
        self._link = self._first
        self._waiting: Request | None = None
        self._taken = 0
        self._deciding, self._handing = threading.Lock(), threading.Lock()

    def state(self) -> dict[str, Any]:
        """For a page: the options as last asked for, what they may be, and the link in figures."""
        values = {name: _written(self._config, name) for name in self._options}
        if "link" not in values:
            return {"values": values, "choices": self._choices}
        choices = self._choices | {"link": [*PRESETS]}
        return {"values": values, "choices": choices, "link": _figures(self._link, len(self._config.link))}

    def request(self, options: Mapping[str, object]) -> None:
        """From outside the program, so it can name no file and no module. A refusal changes nothing."""
        with self._deciding:
            if self._taken >= MAX_CHANGES:
                raise InputError(f"a session takes at most {MAX_CHANGES:,} changes; start another")
            if isinstance(link := options.get("link"), str):
                parse_link(link, files=False)
            config, _ = request = self.checked(self._config, options)
            with self._handing:
                earlier = {} if self._waiting is None else self._waiting.options
                self._waiting = Request(config, {**earlier, **request.options})
                self._config, self._link = config, parse_link(link) if isinstance(link, str) else self._link

    def take(self) -> Request | None:
        """All that has been asked for since the last call, as one change."""
        with self._handing:
            request, self._waiting = self._waiting, None
            self._taken += request is not None
        return request

    def follow(self, options: Mapping[str, object]) -> None:
        """A change that a file has made. It is made already, and shows in `state` from now on."""
        changed = self.changed(self._config, options)
        with self._handing:
            self._config, self._link = changed, parse_link(changed.link[0] if changed.link else "")

    def checked(self, config: Config, options: Mapping[str, object]) -> Request:
        if not options:
            raise InputError(f"nothing is changed; give any of {', '.join(self._options) or 'no options'}")
        for name, value in options.items():
            if name not in self._options:
                remedy = suggest(name, self._options) if self._options else "steer the sender or the relay"
                raise InputError(f"{name!r} cannot be changed here; {remedy}")
            if name in self._choices and value not in self._choices[name]:
                raise InputError(
                    f"{name}: {value!r} is not a choice here; {suggest(str(value), self._choices[name])}"
                )
        if "link" in options:
            self._check_link(options["link"])
        changed = self.changed(config, options)
        self._check(changed)
        return Request(changed, {name: _written(changed, name) for name in options})

    def changed(self, config: Config, options: Mapping[str, object]) -> Config:
        """A link takes the place of every parallel path."""
        paths = {"link": [options["link"]] * max(1, len(config.link))} if "link" in options else {}
        return config.changed(**{**options, **paths})

    def _check_link(self, text: object) -> None:
        if not isinstance(text, str):
            raise InputError('link: give it as text, as in "delay 20ms loss 5%"')
        spec = parse_link(text)
        if any(parse_link(path).is_radio != spec.is_radio for path in self._config.link or ("",)):
            raise InputError(
                "link: a running link cannot become a radio, or stop being one; start another session"
            )
        if spec.seed not in (None, self._first.seed):
            raise InputError("link: a running link keeps its seed; remove 'seed'")


def _written(config: Config, name: str) -> object:
    if name == "link":
        return config.link[0] if config.link else ""
    return policy_name(config.policy) if name == "policy" else getattr(config, name)


def _figures(spec: LinkSpec, paths: int) -> dict[str, Any]:
    """Sliders can stand for the link if it is `simple`. Otherwise they show a part of it."""
    from netem.explain import explain

    phase, figures = spec.phases[0], explain(spec).phases[0]
    loss = Chance(phase.loss.rate) if isinstance(phase.loss, Chance) else Chance()
    rate = Rate(phase.capacity.rate_bps) if phase.capacity else None
    plain = Phase(delay_s=phase.delay_s, jitter_s=phase.jitter_s, loss=loss, capacity=rate)
    return {
        "understood": link_text(spec),
        "warnings": list(spec.warnings),
        "simple": spec.phases == (plain,),
        "paths": max(1, paths),
        "delay_ms": 1000 * phase.delay_s,
        "jitter_ms": 1000 * phase.jitter_s,
        "loss": figures.mean_loss,
        "rate_bps": figures.capacity_bps,
    }
