"""`relay`: the link alone, until Ctrl-C."""

import gc
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from time import monotonic
from typing import Any

from common.errors import InputError
from stereolink.clocks.clients import IDLE_S, MAX_CLIENTS, Clients
from stereolink.clocks.live_relay import Relay
from stereolink.clocks.ports import STAMPED
from stereolink.clocks.real import TICK_S
from stereolink.clocks.stop import Stop, stop_on_signals
from stereolink.clocks.udp import Address
from stereolink.config import Config
from stereolink.dashboard.launch import Dashboard, serving
from stereolink.observer import Observer
from stereolink.result import Result
from stereolink.runfolder.heading import Ending
from stereolink.runfolder.relay_journal import RelayJournal, SocketCounts
from stereolink.sessions.leasing import leased
from stereolink.sessions.links import build_links, link_notes, open_capture
from stereolink.steering.relay_helm import RelayHelm

_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def relay(config: Config, observer: Observer) -> Result:
    listen, to = Address.parse(config.listen, "--listen", listening=True), Address.parse(config.to, "--to")
    if listen.hears(to):
        raise InputError("--listen and --to are the same, so packets would circle for ever; change one")
    journal: RelayJournal | None = None
    with (
        stop_on_signals() as stop,
        closing(Clients(listen, to)) as clients,
        serving(config.serve, "relay") as dashboard,
        leased(config, "relay", lambda: journal is None or journal.forward.empty) as path,
    ):
        journal = RelayJournal(path, config.in_effect("relay"), to.ip_udp_bytes)
        summary = _conduct(config, clients, journal, stop, observer, dashboard)
    return Result(path, summary)


def _conduct(
    config: Config,
    clients: Clients,
    journal: RelayJournal,
    stop: Stop,
    observer: Observer,
    dashboard: Dashboard | None,
) -> dict[str, Any]:
    told = 0

    def tell(*notes: str) -> None:
        """These, and any that the journal has added itself."""
        nonlocal told
        journal.notes += notes
        new, told = journal.notes[told:], len(journal.notes)
        for note in new:
            observer.say(note)

    try:
        journal.notes += link_notes(config)
        if not STAMPED:
            journal.notes.append(
                "This system does not stamp datagrams, so lateness leaves out time in a socket."
            )
        tell()
        helm = None
        if dashboard is not None:
            helm = RelayHelm(config, journal.path)
            dashboard.follow(helm.monitor, helm.controls)
            dashboard.open(observer.say, tell)
        _forward(config, clients, journal, stop, observer, helm)
    except BaseException as error:
        journal.notes.append(f"The run failed: {error}")
        journal.close(Ending.FAILED, _counts(clients))
        raise
    journal.notes += _client_notes(clients)
    summary = journal.close(Ending.FINISHED, _counts(clients))
    tell()
    return summary


def _forward(
    config: Config,
    clients: Clients,
    journal: RelayJournal,
    stop: Stop,
    observer: Observer,
    helm: RelayHelm | None,
) -> None:
    logs = journal.forward, journal.back
    links = build_links(config, clients.target.ip_udp_bytes, *(log.pending.append for log in logs))
    with open_capture(config, monotonic()) as capture, _rare_collections():
        origin_s = monotonic()
        for link, log in zip(links, logs, strict=True):
            link.start(origin_s)
            log.origin_s = origin_s
        live = Relay(links, clients, capture)

        def figures() -> dict[str, Any]:
            return journal.figures(_counts(clients))

        def tick() -> None:
            observer.progress(figures)
            if helm is not None:
                helm.tick(links, monotonic(), origin_s, figures)

        observer.say(f"Relaying from {clients.near.address} to {clients.target}. Ctrl-C ends it.")
        try:
            _serve(live, journal, stop, tick)
        finally:
            for link, log in zip(links, logs, strict=True):
                log.pending += link.waiting()


def _serve(live: Relay, journal: RelayJournal, stop: Stop, tick: Callable[[], None]) -> None:
    """The books are kept just after a turn, when the next release is furthest off."""
    tick_s = monotonic() + TICK_S
    while not stop.requested:
        live.turn()
        if monotonic() >= tick_s:
            journal.flush()
            live.turn()
            tick()
            tick_s = monotonic() + TICK_S
        elif not journal.write_some():
            live.sleep(tick_s)
    for _ in live.last_turns():
        journal.write_some()


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Packets make no cycles, and a collection that walks a full link would hold releases back."""
    thresholds = gc.get_threshold()
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        gc.unfreeze()


def _counts(clients: Clients) -> SocketCounts:
    near = clients.near
    return SocketCounts(
        near.overflows, clients.return_overflows, clients.seen, clients.expired, near.turned_away
    )


def _client_notes(clients: Clients) -> Iterator[str]:
    if clients.near.turned_away:
        yield (
            f"{clients.near.turned_away} packets of new clients were refused, for want of a socket. The relay "
            f"serves at most {MAX_CLIENTS} clients at once, and forgets one after {IDLE_S:g} s of silence."
        )
    if clients.bounces:
        yield (
            f"{clients.target} was not listening, or could not be reached, at least {clients.bounces} times. "
            "Those packets count as forwarded."
        )
