"""Every BrainFlow board with EEG, as a generated stream on virtual time. No board is opened."""

from types import SimpleNamespace

import numpy as np
import pytest
from brainflow.board_shim import BoardShim

from photic.hardware.losses import lost_spans
from photic.hardware.sources import boards, brainflow_source
from photic.hardware.sources.boards import described, eeg_boards
from photic.hardware.sources.registry import SourceSettings, open_source

UNIX_S, LATENCY_S = 1.7e9, 0.01


def explore(n, size, sfreq):
    """One count for all packets, among them 20 of motion and 1 of the battery a second."""
    packets = n // size
    return (packets + np.floor(packets * size / sfreq * 21)) % 256


def ganglion(n, size, sfreq):
    return np.where(n % 201, (n % 201 - 1) // 2 + 101, 0)


# By the start of a name: samples in a delivery, their packet numbers, and how they are stamped.
STREAMS = {
    "": (4, lambda n, *_: n % 256, "arrival"),
    "cyton-daisy": (4, lambda n, *_: 2 * n % 256, "arrival"),
    "ganglion": (6, ganglion, "arrival"),
    "ganglion-wifi": (16, lambda n, *_: n % 256, "arrival"),
    "muse": (12, lambda n, *_: n // 12 % 2**16, "spread"),
    "muse-s-athena": (16, lambda n, *_: n // 16 % 2**16 * 256 + n // 4 % 256, "spread"),
    "explore": (16, explore, "spread"),
    "explore-4": (33, explore, "spread"),
    "crown": (16, lambda n, *_: n % 256, "milliseconds"),
    "notion": (25, lambda n, *_: n % 250, "milliseconds"),
    "unicorn": (4, lambda n, *_: n + 1, "arrival"),
    "brainbit": (8, lambda n, *_: n // 2, "arrival"),
    "ant-neuro": (64, lambda n, *_: n, "arrival"),
    "enophone": (4, lambda n, *_: n % 2**16, "arrival"),
    "brainalive": (4, lambda n, *_: 0 * n, "arrival"),
}


@pytest.fixture
def listen(monkeypatch):
    def run(board, duration_s=6.0, lost=(), stream=None, board_hz=None, **settings):
        description, clock = described(board), SimpleNamespace(now_s=0.0, n=0)
        sfreq = description["sampling_rate"]
        size, count, stamping = stream or STREAMS[max(filter(board.startswith, STREAMS), key=len)]
        n = np.arange(int(duration_s * sfreq) // size * size)
        late_s = LATENCY_S + np.random.default_rng(0).exponential(0.003, len(n) // size)
        sent_s = np.maximum.accumulate(n[size - 1 :: size] / sfreq + late_s)
        arrival_s = sent_s.repeat(size)
        stamps = {
            "arrival": UNIX_S + arrival_s,
            "spread": UNIX_S + np.interp(n, [-1, *n[size - 1 :: size]], [LATENCY_S, *sent_s]),
            # The headset's clock is two seconds behind the computer's.
            "milliseconds": np.round(1e3 * (UNIX_S - 2 + n / sfreq)),
        }[stamping]
        kept = np.delete(n, list(lost))

        def get_board_data(_):
            first, clock.n = clock.n, arrival_s[kept].searchsorted(clock.now_s)
            at = kept[first : clock.n]
            table = np.zeros((description["num_rows"], len(at)))
            for group in ("eeg", "emg"):
                wave = 20 * np.sin(at) * (1e-6 if "ant" in board else 1)
                table[description.get(f"{group}_channels", [])] = wave
            table[description["package_num_channel"]] = count(at, size, sfreq)
            table[description["timestamp_channel"]] = stamps[at]
            return table

        for method in ("prepare_session", "start_stream", "release_session", "config_board"):
            monkeypatch.setattr(BoardShim, method, lambda *_: None)
        monkeypatch.setattr(BoardShim, "get_board_sampling_rate", lambda _: board_hz or sfreq)
        monkeypatch.setattr(BoardShim, "get_board_data", get_board_data)
        monkeypatch.setattr(brainflow_source, "lsl", SimpleNamespace(now_s=lambda: clock.now_s))
        wall = SimpleNamespace(time=lambda: UNIX_S + clock.now_s)
        monkeypatch.setattr(brainflow_source, "time", wall)
        said, chunks = [], []
        given = SourceSettings(kind="brainflow", name=board, serial_port="none", **settings)
        source = open_source(given, said.append)
        for clock.now_s in np.arange(0, duration_s + 0.3, 0.03).tolist():
            chunks += source.read(clock.now_s)
        source.close()
        return SimpleNamespace(
            montage=source.montage,
            said=said,
            gaps=sum(chunk.gap for chunk in chunks),
            data=np.hstack([chunk.data for chunk in chunks]),
            off_s=chunks[-1].times_s[-1] - n[-1] / sfreq,
            n_sent=len(n),
        )

    return run


@pytest.mark.parametrize("board", eeg_boards())
def test_a_clean_stream_has_no_gap_and_the_right_rate_time_and_size(listen, board):
    sfreq = described(board)["sampling_rate"]
    heard = listen(board, 6.0 if sfreq <= 1000 else 2.5)
    assert (heard.gaps, heard.said, heard.montage.sfreq) == (0, [], sfreq)
    assert heard.data[0] == pytest.approx(20 * np.sin(np.arange(heard.n_sent)))
    assert 0 < heard.off_s < 0.04


@pytest.mark.parametrize("like", ["muse-s-athena", "explore", "explore-4"])
def test_an_unknown_boards_count_is_not_believed_if_time_has_no_room_for_its_losses(listen, like):
    heard = listen("pieeg", 20.0, stream=STREAMS[like])
    assert (heard.gaps, heard.data.shape[1]) == (0, heard.n_sent)


def test_an_unknown_boards_count_bridges_losses_once_it_has_counted(listen):
    assert boards.habits("pieeg").wraps_at is None
    heard = listen("pieeg", lost=[600, 601, 900])
    assert (heard.gaps, lost_spans(heard.data)) == (0, [(600, 602), (900, 901)])


@pytest.mark.parametrize("board", ["muse-s-athena", "explore-8-chan", "crown"])
def test_a_real_loss_is_still_a_gap(listen, board):
    assert listen(board, lost=range(800, 896)).gaps == 1


def test_a_bipolar_input_is_recorded_and_can_be_the_sensor_or_be_decoded(listen):
    heard = listen("ant-neuro-ee-511", 1.0, photodiode="bipolar1", channels=("bipolar4",))
    assert heard.montage.names("photodiode") == ("bipolar1",)
    assert heard.data[heard.montage.rows("eeg")].max() == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize(
    ("board", "stated", "taken"),
    [("cyton", None, 250), ("cyton", 500, 500), ("cyton-wifi", None, 500)],
)
def test_a_radio_keeps_its_rate_whatever_brainflow_was_told(listen, board, stated, taken):
    heard = listen(board, 0.5, board_hz=500, commands=("~5",), sfreq=stated)
    assert heard.montage.sfreq == taken
    assert any("radio carries only 250 Hz" in line for line in heard.said) == (taken == 250)
