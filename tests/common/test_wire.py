"""The wire, read by parsers written here from RFC 3550 and RFC 8285, which share no code with the product."""

import base64
import json
import struct
import zlib
from collections import defaultdict
from functools import cache
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.errors import MalformedError
from common.wire import control, media
from common.wire.datagram import Kind, Service
from common.wire.description import Description
from common.wire.sdp import write_sdp
from tests.bench import DELAY_S, SESSION, clip, picture, play


def rtp(data):
    first, second, sequence, timestamp, source, profile, words = struct.unpack_from("!BBHIIHH", data)
    assert (first >> 6, first >> 5 & 1, first >> 4 & 1, first & 15, profile) == (2, 0, 1, 0, 0xBEDE)
    elements, rest = {}, data[16 : 16 + 4 * words]
    while rest:
        size = (rest[0] & 15) + 1
        elements[rest[0] >> 4], rest = rest[1 : 1 + size], rest[1 + size :]
    header = {"marker": second >> 7, "type": second & 127, "sequence": sequence, "timestamp": timestamp}
    return header | {"ssrc": source, "elements": elements, "payload": data[16 + 4 * words :]}


def rtcp(data):
    """The count and body of each packet of a compound one, by type, after the checks of appendix A.2."""
    packets = {}
    while data:
        first, packet_type, words = struct.unpack_from("!BBH", data)
        assert first >> 5 == 0b100 and len(data) >= 4 + 4 * words
        packets[packet_type], data = (first & 31, data[4 : 4 + 4 * words]), data[4 + 4 * words :]
    assert next(iter(packets)) in (200, 201)
    return packets


def blocks(report):
    count, body = rtcp(report)[201]
    assert len(body) == 4 + 24 * count
    names = "fraction", "lost", "highest", "jitter", "lsr", "dlsr"
    return {
        source: dict(zip(names, (fraction, int.from_bytes(lost, signed=True), *rest), strict=True))
        for source, fraction, lost, *rest in struct.iter_unpack("!IB3sIIII", body[4:])
    }


@cache
def session(coding="joint"):
    return play(clip(coding), overhead=0.3, loss_free=0.3, session=0xFFFFF0)


def sent(outcome, *kinds):
    return [packet for packet in outcome.packets if packet.kind in kinds]


def samples():
    outcome = session()
    return [
        (media.parse, min((packet.data for packet in sent(outcome, Kind.SOURCE)), key=len)),
        (media.parse, sent(outcome, Kind.REPAIR)[0].data),
        (control.parse_announcement, outcome.packets[-1].data),
        (control.parse_report, outcome.reports[-1]),
    ]


@pytest.mark.parametrize("coding", ["joint", "separate"])
def test_a_stock_rtp_reader_gets_each_picture_slice_by_slice(coding):
    by_source = defaultdict(list)
    for packet in sent(session(coding), Kind.SOURCE, Kind.REPAIR):
        fields = rtp(packet.data)
        assert fields["type"] == (96 if packet.kind is Kind.SOURCE else 97)
        assert len(fields["payload"]) <= 1200
        assert fields["elements"][2] == zlib.crc32(packet.data[:32] + fields["payload"]).to_bytes(4)
        by_source[fields["ssrc"]].append(fields)
    for packets in by_source.values():
        assert {(b["sequence"] - a["sequence"]) % 2**16 for a, b in pairwise(packets)} == {1}
    packets = by_source[0xFFFFF0 << 8]
    assert packets[-1]["sequence"] < packets[0]["sequence"], "the numbers are meant to wrap"
    pictures = [p for coded in clip(coding).coded for p in coded.pictures if p.stream == 0]
    ticks = 1800 if coding == "joint" else 3600
    assert [
        ((p["timestamp"] - packets[0]["timestamp"]) % 2**32, p["marker"], p["payload"]) for p in packets
    ] == [
        (number * ticks, nal is each.slices[-1], nal)
        for number, each in enumerate(pictures)
        for nal in each.slices
    ]


def test_sender_reports_count_the_first_stream_and_tie_its_timestamps_to_the_clock():
    outcome = session("separate")
    first = [rtp(packet.data) for packet in sent(outcome, Kind.SOURCE) if packet.view == "left"]
    opening, closing = rtcp(outcome.packets[0].data), rtcp(outcome.packets[-1].data)
    assert (list(opening), list(closing)) == ([200, 202, 204], [200, 202, 204, 203])
    source, ntp, timestamp, packets, octets = struct.unpack("!IQIII", closing[200][1])
    assert (source, packets, octets) == (first[0]["ssrc"], len(first), sum(len(p["payload"]) for p in first))
    assert ntp / 2**32 == pytest.approx(outcome.packets[-1].sent_s)
    assert (timestamp - first[0]["timestamp"]) % 2**32 == round(90_000 * ntp / 2**32)
    chunks, description = closing[202]
    assert (chunks, description[4], description[6 + description[5] :]) == (1, 1, b"\0\0")


def test_receiver_reports_give_loss_jitter_and_the_round_trip():
    def delay(packet):
        return DELAY_S + 0.004 * ((packet.instant or 0) % 3)

    lost = picture(3, "left", 0, 2)
    outcome = play(clip("separate"), drop=lost, delay=delay, session=SESSION | 0xFFF0)
    left = [packet for packet in sent(outcome, Kind.SOURCE) if packet.view == "left"]
    first, earlier, fractions = rtp(left[0].data), 0, []
    for data in outcome.reports:
        if not (block := blocks(data).get(first["ssrc"])):
            continue
        now_s = control.parse_report(data).sent_s
        due = [packet for packet in left if packet.sent_s + delay(packet) <= now_s]
        jitter = 0
        for one, other in pairwise(packet for packet in due if not lost(packet)):
            jitter += (90_000 * abs(delay(other) - delay(one)) - jitter) / 16
        assert block["highest"] == first["sequence"] + len(due) - 1
        assert block["lost"] == sum(map(lost, due))
        assert block["fraction"] == 256 * sum(map(lost, due[earlier:])) // len(due[earlier:])
        assert block["jitter"] == pytest.approx(jitter, abs=1)
        round_trip = (round((now_s + DELAY_S) * 65536) - block["lsr"] - block["dlsr"]) % 2**32
        assert round_trip / 65536 == pytest.approx(2 * DELAY_S, abs=1e-4)
        earlier = len(due)
        fractions.append(block["fraction"])
    assert any(fractions) and block["highest"] > 0xFFFF


def test_every_flipped_bit_and_every_cut_is_noticed():
    for parse, data in samples():
        parse(data)
        number = int.from_bytes(data)
        flipped = ((number ^ 1 << bit).to_bytes(len(data)) for bit in range(8 * len(data)))
        for damaged in (*flipped, *(data[:size] for size in range(len(data))), data + b"\0"):
            with pytest.raises(MalformedError):
                parse(damaged)


@given(st.integers(0, 3), st.integers(0, 400), st.binary(max_size=8), st.booleans())
def test_parsers_raise_nothing_but_malformed_even_under_a_right_checksum(which, start, patch, cut):
    parse, good = samples()[which]
    start %= len(good)
    data = good[:start] + patch + (b"" if cut else good[start + len(patch) :])
    at = 32 if parse is media.parse else good.index(b"SLNK") + 4
    data = data[:at] + zlib.crc32(data[:at] + data[at + 4 :]).to_bytes(4) + data[at + 4 :]
    identity = media.peek(data)[0] if media.is_media(data) else control.peek(data)
    try:
        parse(data)
    except MalformedError:
        return
    assert identity is not None


@given(
    st.builds(
        media.PictureLabel,
        *(st.integers(0, 2**32 - 1), st.integers(0, 15), st.integers(0, 1), st.booleans()),
        *(st.integers(1, 255), st.integers(1, 2**16 - 1), st.sampled_from(Service)),
    ),
    st.sampled_from([Kind.SOURCE, Kind.REPAIR]),
    st.binary(min_size=1, max_size=1200),
)
def test_a_packet_reads_back_as_written(label, kind, payload):
    packet = media.MediaPacket(0xFFFFFF, kind, label, label.slices - 1, 65535, 7, 2**32 - 1, 36864, payload)
    assert media.parse(packet.pack()) == packet
    assert media.peek(packet.pack()) == (packet.id, label.service)


@pytest.mark.parametrize(
    "change",
    [
        {"width": 8192},
        {"width": 320},
        {"rate": [241, 1]},
        {"rate": [1, 0]},
        {"rate": [2**31, 2**30 + 1]},
        {"rate": [1, 2**31]},
        {"streams": []},
        {"coding": "a/b"},
    ],
)
def test_a_description_beyond_the_limits_or_at_odds_with_its_stream_is_malformed(change):
    description = clip().description
    assert Description.parse(description.pack()) == description
    with pytest.raises(MalformedError):
        Description.parse(json.dumps(json.loads(description.pack()) | change).encode())


def test_the_sdp_names_the_address_and_carries_the_parameter_sets():
    stream = clip().description.streams[0]
    lines = write_sdp(clip().description, "::1", 5004).split("\r\n")
    assert {"c=IN IP6 ::1", "m=video 5004 RTP/AVP 96", "a=rtpmap:96 H264/90000"} <= set(lines)
    (parameters,) = (line.split("sprop-parameter-sets=")[1] for line in lines if line.startswith("a=fmtp:96"))
    assert [base64.b64decode(text) for text in parameters.split(",")] == [stream.sps, stream.pps]
