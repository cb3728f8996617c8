from hypothesis import given
from hypothesis import strategies as st

from photic.hardware.devices.frames import MAX_PAYLOAD, Frame, FrameReader, crc

awkward = st.one_of(st.sampled_from([0x7E, 0x7D, 0x5E, 0x5D]), st.integers(0, 255))
frames = st.builds(Frame, awkward, awkward, st.lists(awkward, max_size=MAX_PAYLOAD).map(bytes))


def test_the_checksum_and_the_example_in_the_docs():
    assert crc(b"123456789") == 0x29B1
    assert Frame(0x01, 0).encode().hex(" ") == "7e 01 00 2e 3e 7e"


@given(st.lists(frames, max_size=5), st.integers(1, 70))
def test_frames_survive_any_cutting_up(sent, size):
    data, reader = b"".join(frame.encode() for frame in sent), FrameReader()
    pieces = [data[at : at + size] for at in range(0, len(data), size)]
    assert [frame for piece in pieces for frame in reader.feed(piece)] == sent


@given(st.binary(max_size=300), frames, frames, st.integers(1, 100))
def test_garbage_or_half_a_frame_does_not_spoil_the_next(garbage, broken, frame, cut):
    reader = FrameReader()
    reader.feed(garbage + broken.encode()[:cut])
    assert reader.feed(frame.encode())[-1] == frame


@given(frames)
def test_no_flipped_bit_gives_another_frame(frame):
    data = frame.encode()
    for bit in range(8 * len(data)):
        spoiled = (int.from_bytes(data) ^ 1 << bit).to_bytes(len(data))
        assert FrameReader().feed(spoiled) in ([], [frame])


def test_a_frame_past_the_limit_is_dropped_and_takes_no_memory():
    reader = FrameReader()
    assert reader.feed(Frame(1, 1, bytes(MAX_PAYLOAD + 1)).encode()) == []
    assert reader.feed(bytes(10**6)) == []
    assert len(reader._unfinished) < 200
