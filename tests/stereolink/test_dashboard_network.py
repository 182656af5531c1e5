"""WebRTC, and addresses other than loopback.

Each test runs again in a network namespace of its own. Beside loopback that has one wire, which leads nowhere:
every route goes over it, and its packets are counted.
"""

import asyncio
import functools
import re
import select
import signal
import socket
import subprocess
import sys
from pathlib import Path

import aiohttp
import av
import numpy as np
from aiortc import VideoStreamTrack

from stereolink.dashboard.previews import MAX_VIEWERS
from stereolink.webrtc.peers import Peer, only_candidates_at
from tests import needs
from tests.stereolink.harness import PATIENCE_S, Command, until

OWN, BEYOND = "192.0.2.1", "192.0.2.2"
_WIRING = f"""
    ip link set lo up
    ip link add wire type veth peer name far
    for end in wire far; do ip link set $end addrgenmode none; ip link set $end up; done
    ip address add {OWN}/24 dev wire
    ip route add default dev wire
    exec "$@"
"""


def run_wired(module, *arguments):
    needs.program("ip")
    words = [sys.executable, "-m", module, *arguments]
    subprocess.run(
        [*needs.network_namespace(), "sh", "-ec", _WIRING, "sh", *words],
        cwd=needs.ROOT,
        check=True,
        timeout=2 * PATIENCE_S,
    )


def isolated(line):
    """The test gets a running command, and the address that it printed."""

    def decorate(scenario):
        def test(tmp_path):
            run_wired("tests.stereolink.test_dashboard_network", scenario.__name__, tmp_path)

        test.inside = functools.partial(_inside, scenario, line)
        return test

    return decorate


def _inside(scenario, line, folder):
    served = Command(line, folder / "run")

    def said():
        assert served.process.poll() is None, served.output
        return re.search(r"The dashboard is at (http\S+)\s", served.output)

    try:
        asyncio.run(asyncio.wait_for(scenario(served, until(said)[1]), PATIENCE_S))
    finally:
        served.process.kill()
        print(served.output)


def packets_on_the_wire():
    [line] = (line for line in Path("/proc/net/dev").read_text().splitlines() if "wire:" in line)
    return int(line.partition(":")[2].split()[9])


def addresses(sdp):
    return set(re.findall(r"a=candidate:\S+ \d \S+ \d+ (\S+)", sdp))


async def watch(http, edit=lambda sdp: sdp, host="127.0.0.1"):
    peer = Peer(host, host)
    receiver = peer.connection.addTransceiver("video", "recvonly").receiver
    offer = {"sdp": edit(await peer.offer()), "type": "offer", "mode": "side-by-side"}
    answer = await (await http.post("/api/preview", json=offer)).json()
    if "sdp" in answer:
        await peer.accept(answer["sdp"])
    return peer, receiver.track, answer


@isolated("run --size 96x64 --fps 10 --loop --serve 0")
async def test_the_preview_plays_and_nothing_leaves_loopback(served, address):
    bystander = socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    bystander.bind(("127.0.0.2", 0))
    hosts = (BEYOND, "viewer.local", "127.0.0.2")
    others = "".join(
        f"a=candidate:{n} 1 udp 2130706431 {host} {bystander.getsockname()[1]} typ host\r\n"
        for n, host in enumerate(hosts)
    )

    async with aiohttp.ClientSession(address) as http:
        # Its own candidate goes, so it has to be found by its checks, as a browser is.
        peer, track, answer = await watch(http, lambda sdp: re.sub(r"a=candidate:.*\n", others, sdp))
        assert addresses(answer["sdp"]) == {"127.0.0.1"}
        first, second = await track.recv(), await track.recv()
        assert (first.width, first.height) == (192, 64) and second.pts > first.pts
        assert (await http.put(f"/api/preview/{answer['id']}", json={"mode": "left"})).status == 200
        while (await track.recv()).width != 96:
            pass
        more = [await watch(http) for _ in range(MAX_VIEWERS)]
        assert ["error" in answer for *_, answer in more] == [False] * (MAX_VIEWERS - 1) + [True]
        assert (await http.delete(f"/api/preview/{answer['id']}")).status == 200
        await peer.ended()
        more.append(await watch(http))
        assert "id" in more[-1][2]
        for each in (peer, *(each for each, *_ in more)):
            await each.close()
    served.end(signal.SIGINT, status=130)
    assert packets_on_the_wire() == 0 and not select.select([bystander], [], [], 0)[0]
    with socket.socket(type=socket.SOCK_DGRAM) as control:  # The count would have shown one.
        control.sendto(b"x", (BEYOND, 9))
    until(packets_on_the_wire)


class _Red(VideoStreamTrack):
    async def recv(self):
        frame = av.VideoFrame.from_ndarray(np.full((120, 160, 3), (200, 0, 0), np.uint8), format="rgb24")
        frame.pts, frame.time_base = await self.next_timestamp()
        return frame


@isolated("run browser --size 96x64 --fps 10 --deadline 2s --serve 0")
async def test_a_camera_goes_through_the_session_and_comes_back(served, address):
    async with aiohttp.ClientSession(address) as http:
        camera = Peer()
        camera.connection.addTransceiver(_Red(), "sendonly")
        offer = {"sdp": await camera.offer(), "type": "offer"}
        await camera.accept((await (await http.post("/api/camera", json=offer)).json())["sdp"])
        peer, track, _ = await watch(http)
        while not np.allclose((await track.recv()).to_ndarray(format="rgb24"), (200, 0, 0), atol=12):
            pass
        stats = await (await http.get("/api/stats")).json()
        assert stats["camera"]["connected"] and stats["modes"] == ["left", "difference", "concealed"]
        assert (await http.post("/api/camera", json=offer)).status == 409
        await peer.close()
        await camera.close()
    served.end(signal.SIGINT, status=130)
    assert packets_on_the_wire() == 0


@isolated("run --size 96x64 --fps 10 --loop --serve 0.0.0.0:0")
async def test_another_address_needs_the_token(served, address):
    address, token = address.replace("127.0.0.1", OWN).split("#token=")
    async with aiohttp.ClientSession(address) as http:
        assert (await http.get("/")).status == 200
        for given in ("", "Bearer wrong", "Bearer é", f"Bearer {token[:-1]}", f"Basic {token}"):
            headers = {"Authorization": given}
            assert (await http.get("/api/picture", headers=headers)).status == 401
            assert (await http.put("/api/link", json={"link": "loss 9%"}, headers=headers)).status == 401
        http.headers["Authorization"] = f"Bearer {token}"
        assert await (await http.get("/api/link")).json() == {"link": ""}
        assert (await http.get("/api/link", headers={"Host": "other.example"})).status == 403
        peer, track, answer = await watch(http, host=OWN)
        assert addresses(answer["sdp"]) == {OWN} and await track.recv()
        await peer.close()
    served.end(signal.SIGINT, status=130)
    assert not any(token.encode() in path.read_bytes() for path in served.path.rglob("*") if path.is_file())


def test_only_the_peers_own_candidates_are_kept():
    own = "a=candidate:1 1 UDP 9 127.0.0.1 5000 typ host generation 0"
    others = [own.replace("127.0.0.1", host) for host in (BEYOND, "x.local", "127.0.0.10", "::1")]
    sdp = "\n".join(["v=0", *others, f"s=-\r{others[0]}", own, "a=end-of-candidates"])
    assert only_candidates_at(sdp, "127.0.0.1").split("\r\n") == ["v=0", "s=-", own, ""]


def test_a_peer_that_never_connects_is_given_up():
    async def wait():
        await asyncio.wait_for(Peer().ended(silence_s=0.01), PATIENCE_S)

    asyncio.run(wait())


if __name__ == "__main__":
    globals()[sys.argv[1]].inside(Path(sys.argv[2]))
