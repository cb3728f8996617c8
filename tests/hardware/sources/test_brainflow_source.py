"""Only the synthetic and playback boards are ever opened."""

import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
from brainflow.board_shim import BoardShim
from brainflow.exit_codes import BrainFlowError

from photic.core.errors import InputError, RunError
from photic.hardware.losses import lost_spans
from photic.hardware.lsl import now_s
from photic.hardware.sources import brainflow_source
from photic.hardware.sources.boards import board_name, described, eeg_boards
from photic.hardware.sources.registry import SourceSettings, open_source
from tests.hardware.sources.live import n_samples, read_until


def test_boards_by_any_spelling():
    spellings = ("CYTON_DAISY_BOARD", "Cyton+Daisy", "cyton daisy", "2")
    assert {board_name(name) for name in spellings} == {"cyton-daisy"}
    assert (board_name("-1"), board_name("PLAYBACK_FILE_BOARD")) == ("synthetic", "playback")
    with pytest.raises(InputError, match="Did you mean 'cyton'"):
        board_name("cytan")
    assert {"cyton", "playback", "emotibit"} & set(eeg_boards()) == {"cyton"}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"name": "playback", "file": __file__}, "needs master_board"),
        ({"name": "playback", "master_board": "cyton", "file": "absent.csv"}, "cannot read"),
        ({"name": "playback", "master_board": "emotibit", "file": __file__}, "no EEG channels"),
        ({"name": "cyton"}, "needs serial_port"),
    ],
)
def test_what_a_board_lacks_is_named_before_it_is_opened(table, message):
    with pytest.raises(InputError, match=message):
        open_source(SourceSettings(kind="brainflow", **table))


@pytest.mark.realtime
def test_the_synthetic_board_is_on_our_clock_through_a_step_of_the_wall_clock(monkeypatch):
    with closing(open_source("brainflow:synthetic")) as source:
        chunks = read_until(source, lambda got: n_samples(got) > 250)
        # The board's stamps and the wall clock step together.
        read, row = source._board.get_board_data, BoardShim.get_timestamp_channel(-1)

        def stepped():
            table = read()
            table[row] -= 3600
            return table

        monkeypatch.setattr(source._board, "get_board_data", stepped)
        wall = SimpleNamespace(time=lambda: time.time() - 3600)
        monkeypatch.setattr(brainflow_source, "time", wall)
        chunks += read_until(source, lambda got: n_samples(got) > 250)
        assert abs(now_s() - chunks[-1].times_s[-1]) < 1
    steps_s = np.diff(np.concatenate([chunk.times_s for chunk in chunks]))
    assert 0 < steps_s.min() <= steps_s.max() < 1
    # Channel k carries a sine of 5k Hz, so this board is no stand-in for idle EEG.
    eeg = np.hstack([chunk.data for chunk in chunks])[:4, :500]
    peaks_hz = np.abs(np.fft.rfft(eeg))[:, 1:].argmax(axis=1) / 2 + 0.5
    assert peaks_hz.tolist() == [5, 10, 15, 20]


@pytest.mark.realtime
def test_an_open_board_survives_a_second_opening_and_reopens_once_closed():
    for _ in range(2):
        with closing(open_source("brainflow:synthetic")) as source:
            with pytest.raises(RunError, match="open already"):
                open_source("brainflow:synthetic")
            assert read_until(source, bool)


@pytest.mark.realtime
@pytest.mark.parametrize(
    ("master", "counter", "lost", "microvolts"),
    [
        ("cyton", lambda n: (n + 200) % 256, [70], 1),
        ("cyton-daisy", lambda n: (2 * n + 150) % 256, [70], 1),
        ("ganglion", lambda n: (n + 1) // 2 + 100 * (n > 0), [71, 72], 1),
        ("muse-2", lambda n: n // 12 + 500, range(72, 84), 1),
        ("unicorn", lambda n: n + 1, [70, 71, 72], 1),
        ("ant-neuro-ee-411", lambda n: n, [70], 1e6),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_playback_gives_microvolts_and_bridges_the_packet_that_was_lost(
    tmp_path, master, counter, lost, microvolts
):
    description = described(master)
    samples = np.delete(np.arange(100), lost)
    table = np.zeros((len(samples), description["num_rows"]))
    table[:, description["package_num_channel"]] = counter(samples)
    table[:, description["eeg_channels"]] = samples[:, None] / microvolts
    table[:, description["timestamp_channel"]] = 1.7e9 + samples / description["sampling_rate"]
    np.savetxt(file := tmp_path / "board.csv", table, "%.6f", "\t")
    settings = SourceSettings(kind="brainflow:playback", master_board=master, file=str(file))
    with closing(open_source(settings)) as source:
        chunks = read_until(source, lambda got: got and got[-1].data[0, -1] > 98.5)
    data = np.hstack([chunk.data for chunk in chunks])
    assert source.montage.sfreq == description["sampling_rate"]
    assert lost_spans(data) == [(lost[0], lost[-1] + 1)]
    assert data[0, samples] == pytest.approx(samples)
    assert abs(now_s() - chunks[-1].times_s[-1]) < 5


def test_the_rate_is_the_one_that_the_commands_left(monkeypatch):
    rates_hz = [250]
    monkeypatch.setattr(BoardShim, "config_board", lambda _, c: rates_hz.append(int(c[-3:])))
    monkeypatch.setattr(BoardShim, "get_board_sampling_rate", lambda _: rates_hz[-1])
    settings = SourceSettings(kind="brainflow:synthetic", commands=("sampling_rate:500",))
    with closing(open_source(settings)) as source:
        assert source.montage.sfreq == 500


@pytest.mark.realtime
def test_a_board_whose_dongle_comes_back_is_opened_again_after_a_gap(monkeypatch):
    said, sent, refusals, prepare = [], [], [1, 2], BoardShim.prepare_session

    def unplugged(board):
        if refusals and refusals.pop():
            raise BrainFlowError("no port", 2)
        prepare(board)

    monkeypatch.setattr(brainflow_source, "_REOPEN_AFTER_S", 1.1)
    monkeypatch.setattr(brainflow_source, "_RETRY_S", 0.05)
    monkeypatch.setattr(BoardShim, "config_board", lambda _, command: sent.append(command))
    settings = SourceSettings(kind="brainflow:synthetic", commands=("x",))
    with closing(open_source(settings, said.append)) as source:
        read_until(source, bool)
        monkeypatch.setattr(BoardShim, "prepare_session", unplugged)
        source._board.stop_stream()
        read_until(source, lambda _: said)
        assert read_until(source, bool)[0].gap
    assert (refusals, sent) == ([], ["x", "x"])
    assert ["has stopped" in said[0], "is back" in said[1]] == [True, True]


def test_a_reply_that_is_not_text_does_not_stop_the_commands(monkeypatch):
    sent = []
    monkeypatch.setattr(BoardShim, "config_board", lambda _, c: sent.append(c) or b"\xa0".decode())
    open_source(SourceSettings(kind="brainflow:synthetic", commands=("a", "b"))).close()
    assert sent == ["a", "b"]
