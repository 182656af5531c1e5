"""`stereolink relay` as irtt and iperf3 measure it."""

import json
import math
import re
import select
import signal
import socket
import statistics
import subprocess
import threading
from contextlib import contextmanager, suppress

import pytest

from tests import needs
from tests.stereolink.harness import PATIENCE_S


@contextmanager
def serving(ready, *arguments):
    """Another program's server, and the first line of its output that matches `ready`."""
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as server:
        try:
            yield next(filter(None, (re.search(ready, line) for line in server.stdout)))
        finally:
            server.kill()


def near_binomial(count, trials, share):
    return abs(count - trials * share) < 4.5 * math.sqrt(trials * share * (1 - share))


def test_irtt_measures_the_delay_and_loss_of_each_direction(start):
    irtt = needs.program("irtt")
    with serving(r"listener on 127\.0\.0\.1:(\d+)", irtt, "server", "-b", "127.0.0.1:0", "-i", "0") as said:
        links = "--link 'delay 40ms loss 10%' --return-link 'delay 15ms loss 3%'"
        relay = start(f"relay --listen 0 --to {said[1]} {links}")
        options = ["-Q", "-i", "2ms", "-d", "5s", "--wait=2s", "--timer=simple", "-o", "-"]
        output = subprocess.check_output(
            [irtt, "client", *options, f"127.0.0.1:{relay.port}"], timeout=PATIENCE_S
        )
    relay.end(signal.SIGINT)
    stats = json.loads(output)["stats"]
    sent, served, received = (
        stats[n] for n in ("packets_sent", "server_packets_received", "packets_received")
    )
    there_ms, back_ms = (
        {n: stats[way][n] / 1e6 for n in ("min", "median")} for way in ("send_delay", "receive_delay")
    )
    print(
        f"irtt: {there_ms} {back_ms} ms, lost {1 - served / sent:.2%} and {1 - received / served:.2%} of {sent}"
    )
    assert near_binomial(sent - served, sent, 0.10) and near_binomial(served - received, served, 0.03)
    # Of so many packets, some meet no other delay.
    assert 40 <= there_ms["min"] < 42 and 15 <= back_ms["min"] < 17


@contextmanager
def tcp_forwarder(listener, target):
    """iperf3 opens a TCP control connection to the port that its UDP goes to."""

    def forward():
        with suppress(OSError), listener.accept()[0] as near, socket.create_connection(target) as far:
            while ready := select.select([near, far], [], [], PATIENCE_S)[0]:
                if not (data := ready[0].recv(65536)):
                    return
                (far if ready[0] is near else near).sendall(data)

    listener.settimeout(PATIENCE_S)
    thread = threading.Thread(target=forward, daemon=True)
    thread.start()
    yield
    thread.join(PATIENCE_S)


def port_free_for_both():
    while True:
        with socket.create_server(("127.0.0.1", 0)) as tcp, socket.socket(type=socket.SOCK_DGRAM) as udp:
            address = tcp.getsockname()
            with suppress(OSError):
                udp.bind(address)
                return address[1]


def test_iperf3_measures_the_rate(start):
    iperf3, port = needs.program("iperf3"), port_free_for_both()
    server = [iperf3, "-s", "-1", "-B", "127.0.0.1", "-p", str(port), "--forceflush", "-f", "k", "-i", "0.5"]
    with serving("Server listening", *server):
        listen = port_free_for_both()
        with (
            socket.create_server(("127.0.0.1", listen)) as listener,
            tcp_forwarder(listener, ("127.0.0.1", port)),
        ):
            relay = start(f"relay --listen {listen} --to {port} --link 'rate 2mbit limit 200'")
            options = ["-u", "-b", "4M", "-l", "500", "-t", "6", "-J", "--get-server-output"]
            output = subprocess.check_output(
                [iperf3, "-c", "127.0.0.1", "-p", str(relay.port), *options], timeout=PATIENCE_S
            )
    summary = relay.end(signal.SIGINT).summary
    # A stall moves bytes from one interval to the next, which the median does not mind.
    intervals = re.findall(
        r"(\d+) Kbits/sec.*%\)\s*$", json.loads(output)["server_output_text"], re.MULTILINE
    )
    measured_kbps = statistics.median(map(int, intervals))
    expected_kbps = 2000 * 500 / 528  # iperf3 counts payload, and the link IP and UDP headers too.
    print(f"iperf3: {measured_kbps} kbit/s of payload, for {expected_kbps:.0f}")
    assert measured_kbps == pytest.approx(expected_kbps, rel=0.03)
    assert summary["packets"]["lost"] > 0
