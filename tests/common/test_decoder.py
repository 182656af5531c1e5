import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.errors import MalformedError
from common.video import h264
from common.video.bits import BitReader, BitWriter
from common.video.decoder import Decoder, references
from common.video.image import Image
from tests.bench import clip, pixels, stock_decoding

SHAPES = [
    ("joint", (96, 64), "superfast"),
    ("joint", (136, 88), "ultrafast"),
    ("joint", (18, 22), "medium"),
    ("separate", (136, 88), "superfast"),
    ("separate", (16, 16), "ultrafast"),
]


def first_stream(coded_clip):
    return [(p, coded) for coded in coded_clip.coded for p in coded.pictures if p.stream == 0]


def decode_all(stream, pictures, latest=None):
    decoder = Decoder(h264.ParameterSets(stream.sps, stream.pps))
    latest = latest or [decoder.grey()] * len(stream.tracks)
    for picture, coded in pictures:
        image = decoder.decode(picture.slices, references(latest, picture.position, coded.key))
        latest = [*latest[1:], image]
        yield image


@pytest.mark.parametrize(("coding", "size", "preset"), SHAPES)
def test_a_new_decoder_resumes_bit_exactly_from_any_picture(coding, size, preset):
    """The GOP is long enough for the frame number to wrap."""
    source = clip(coding, size=size, preset=preset, instants=22, gop=19)
    stream, pictures, stock = source.description.streams[0], first_stream(source), stock_decoding(source)
    clean, views = list(decode_all(stream, pictures)), len(stream.tracks)
    assert [pixels(image.crop(*size)) for image in clean] == [
        pixels(stock[picture.track][coded.instant]) for picture, coded in pictures
    ]
    for start in range(views, len(pictures)):
        latest = [image.copy() for image in clean[start - views : start]]
        resumed = decode_all(stream, pictures[start : start + 4], latest)
        assert list(map(pixels, resumed)) == list(map(pixels, clean[start : start + 4])), start


@pytest.mark.parametrize("coding", ["joint", "separate"])
@pytest.mark.parametrize("size", [(144, 96), (136, 88)])
@pytest.mark.parametrize("damaged", [0, 2])
def test_later_pictures_predict_from_what_is_written_into_lost_slices(coding, size, damaged):
    source = clip(coding, size=size)
    stream, pictures = source.description.streams[0], first_stream(source)
    clean = list(decode_all(stream, pictures))
    slices = pictures[damaged][0].slices
    assert len(slices) >= 3
    for lost, restore in itertools.product([0, 1, len(slices) - 1], [True, False]):
        decoder = Decoder(h264.ParameterSets(stream.sps, stream.pps))
        latest = [decoder.grey()] * len(stream.tracks)
        for number, (picture, coded) in enumerate(pictures[: damaged + 3]):
            kept = [nal for n, nal in enumerate(picture.slices) if (number, n) != (damaged, lost)]
            image = decoder.decode(kept, references(latest, picture.position, coded.key))
            if number == damaged:
                image.overwrite(clean[number] if restore else decoder.grey())
            latest = [*latest[1:], image]
        assert (pixels(image) == pixels(clean[damaged + 2])) == restore


def test_the_decoder_carries_on_after_a_picture_that_does_not_decode():
    source = clip("separate")
    stream, pictures = source.description.streams[0], first_stream(source)
    clean = list(decode_all(stream, pictures))
    decoder = Decoder(h264.ParameterSets(stream.sps, stream.pps))
    with pytest.raises(MalformedError):
        decoder.decode(pictures[1][0].slices, [])
    with pytest.raises(MalformedError):
        decoder.decode([b"\x41\x9a" + b"\x01" * 3], [Image.grey(144, 96)])
    assert pixels(decoder.decode(pictures[2][0].slices, clean[1:2])) == pixels(clean[2])


def test_exp_golomb_codes_are_those_of_table_9_2():
    nal = BitWriter(0x41)
    nal.golomb(0, 1, 2, 3, 7)
    assert f"{int.from_bytes(nal.finish()[1:]):024b}" == "1 010 011 00100 0001000 1 0000".replace(" ", "")


@given(st.lists(st.integers(0, 3) | st.integers(0, 2**32)))
def test_written_fields_read_back_and_never_look_like_a_start_code(values):
    writer = BitWriter(0x41)
    for value in values:
        writer.bits(24, 0)
        writer.golomb(value)
    nal = writer.finish()
    assert not any(bytes([0, 0, last]) in nal for last in range(3))
    reader = BitReader(nal)
    assert [(reader.bits(24), reader.golomb()) for _ in values] == [(0, value) for value in values]


@given(st.binary(max_size=30), st.sampled_from([b"\x67\x64\x00\x1e", b"\x67\x42\x00\x1e", b""]))
def test_any_bytes_are_a_usable_parameter_set_or_malformed(tail, head):
    try:
        sequence = h264.SequenceParameters.parse(head + tail)
    except MalformedError:
        return
    assert 4 <= sequence.frame_number_bits <= 16 and sequence.references <= 2


def test_a_parameter_set_that_ffmpeg_reads_as_another_size_is_malformed():
    """Profile 44 has the fields of the High profiles. These bytes say 8192x8192 with them, and 32x16 without."""
    with pytest.raises(MalformedError):
        h264.SequenceParameters.parse(bytes.fromhex("672c001edb2e004000080320"))


def test_only_the_profiles_that_x264_gives_are_read():
    def is_read(profile):
        sps = BitWriter(0x67)
        sps.bits(24, profile << 16 | 30)
        sps.golomb(0)
        if profile >= 100:
            sps.golomb(1, *[2 * (profile == 110)] * 2)
            sps.bits(2, 0)
        sps.golomb(0, 2, 1)
        sps.bits(1, 0)
        sps.golomb(5, 3)
        sps.bits(4, 0b1100)
        try:
            return h264.SequenceParameters.parse(sps.finish()).columns == 6
        except MalformedError:
            return False

    assert list(filter(is_read, range(256))) == [66, 77, 100, 110]
