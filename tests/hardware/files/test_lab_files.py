"""Ordinary files of labs that are easy to misread."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from photic.core.errors import InputError
from photic.hardware.files.advice import advised
from photic.hardware.files.bids.sidecars import read_events
from photic.hardware.files.formats import text
from photic.hardware.files.options import ReadOptions
from photic.hardware.files.reading import read_recording
from photic.hardware.losses import lost_samples, percent
from photic.stimuli.stimulus import Ssvep
from tests.hardware.files.reading import read, said
from tests.hardware.files.writers import (
    CODES,
    COLUMNS,
    EEG,
    INDEX,
    NAMES,
    RATE,
    SENT,
    STAMPS,
    STARTS,
    TRIALS,
    described,
    events_of,
    trigger,
    write_table,
    write_xdf,
)

TIMED = {"time_s": INDEX / RATE, **COLUMNS}
THREE = Ssvep(frequencies=(8, 10, 13))


@pytest.mark.parametrize("saver", ["pandas", "pandas twice", "R", "no header"])
@pytest.mark.parametrize("board", [None, "cyton"])
def test_row_numbers_shift_no_channel_of_a_board(tmp_path, saver, board):
    rows = np.zeros((24, 600))
    rows[0], rows[1:9], rows[22] = INDEX[:600] % 256, EEG[0, :600] + INDEX[:8, None], 1.7e9
    rows[22] += INDEX[:600] / 250
    names = [f"V{k + 1}" if saver == "R" else str(k) for k in range(24)]
    index = dict.fromkeys(["", *["Unnamed: 0"] * (saver == "pandas twice")], INDEX[:600])
    columns = index | dict(zip(names, rows, strict=True))
    recording = read(
        write_table(tmp_path / "a.csv", columns, "", saver != "no header"), board=board
    )
    assert recording.montage.channels[::7] == ("Fp1", "O2")
    np.testing.assert_allclose(recording.data, rows[1:9])


def test_row_numbers_with_no_name_above_them(tmp_path):
    path = write_table(tmp_path / "a.csv", {"": INDEX + 1, **TIMED}, ",".join(TIMED) + "\n", False)
    assert read(path).montage.channels == tuple(NAMES)


@pytest.mark.parametrize(("per", "start"), [(1e3, 1.7e9), (1e6, 1.7e9), (1e3, 0), (1e9, 50)])
def test_a_heading_s_unit_is_doubted_if_no_eeg_has_that_rate(tmp_path, per, start):
    columns = {"Time (s)": (start + INDEX / RATE) * per, **COLUMNS}
    recording = read(write_table(tmp_path / "a.csv", columns))
    assert (recording.montage.sfreq, "were taken as" in said(recording)) == (RATE, True)


@pytest.mark.parametrize("longest", [1, 12, 40])
def test_lost_rows_do_not_lower_the_rate(tmp_path, longest):
    rng, kept = np.random.default_rng(0), np.ones(len(INDEX), bool)
    for start in rng.integers(1, len(INDEX) - 50, 400 // (longest + 1)):
        kept[start : start + rng.integers(1, longest + 1)] = False
    columns = {"timestamp": (1.7e9 + INDEX / RATE).round(3), **COLUMNS}
    recording = read(write_table(tmp_path / "a.csv", {n: c[kept] for n, c in columns.items()}))
    assert recording.montage.sfreq == RATE
    assert said(recording).startswith(f"{percent(1 - kept.mean())} of the samples were lost")
    np.testing.assert_allclose(
        recording.data[:, ~lost_samples(recording.data)], EEG[:, kept], atol=0.01
    )


def test_stamps_that_are_only_rounded_show_no_loss(tmp_path):
    recording = read(write_table(tmp_path / "a.csv", {"time_s": (INDEX / 800).round(3), **COLUMNS}))
    assert (recording.montage.sfreq, recording.data.shape, said(recording)) == (800, EEG.shape, "")


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("padded", [True, False])
def test_a_marker_column_that_begins_late(tmp_path, header, padded):
    marks = dict(SENT[2:])
    lines = [",".join(NAMES)] * header + [
        ",".join([*map(str, row), *([marks[k]] if k in marks else [""] * padded)])
        for k, row in enumerate(EEG.T.round(2))
    ]
    (tmp_path / "a.csv").write_text("\n".join(lines) + "\n", "utf-8")
    recording = read(tmp_path / "a.csv", sfreq=RATE)
    assert (events_of(recording), len(recording.data)) == (SENT[2:], 3)


def test_one_stray_cell_is_asked_about(tmp_path):
    path = write_table(tmp_path / "a.csv", COLUMNS)
    path.write_text(path.read_text("utf-8") + "1.5,2,5,3\n1.0,2.0,3.0\n", "utf-8")
    with pytest.raises(InputError, match="--markers ch4"):
        read(path, sfreq=RATE)


@pytest.mark.parametrize(("width", "delay", "bit"), [(16, 4, 128), (250, 64, 128), (250, 0, 8)])
def test_an_onset_bit_makes_no_trial_of_its_own(tmp_path, width, delay, bit):
    line = trigger(width) + bit * np.roll(trigger(3) > 0, delay)
    path = write_table(tmp_path / "a.csv", TIMED | {"trigger": line})
    for events in ("1=0,2=1,3=2", f"{bit + 1}-{bit + 3}=0-2"):
        recording = read(path, events)
        assert events_of(recording) == [(start + delay, name) for start, name in TRIALS]
        assert f"bit {bit}" in said(recording)


@pytest.mark.parametrize("status", ["ADC_Status", "Status"])
def test_an_amplifier_s_state_is_no_event(tmp_path, status):
    state = np.where(INDEX % 700 == 350, 1, 85)
    columns = TIMED | {"Trigger": trigger(), status: state}
    recording = read(write_table(tmp_path / "a.csv", columns, "# Sensor_Data_Units =,mV\n"))
    assert events_of(recording) == SENT
    np.testing.assert_allclose(recording.data[:3], 1000 * EEG.round(2))


@pytest.mark.parametrize(("name", "info"), [("a.easy", True), ("a.easy", False), ("a.txt", False)])
def test_enobio(tmp_path, name, info):
    nanovolts = np.tile(EEG * 1000, (3, 1))[:8].astype(int)
    rows = [*nanovolts, *np.full((3, len(INDEX)), 9776), trigger(1), 1706 * 10**9 + 2 * INDEX]
    np.savetxt(tmp_path / name, np.transpose(rows), "%d", "\t")
    montage = "".join(f"\tChannel {k}: P{k}\n" for k in range(1, 9))
    if info:
        head = "EEG sampling rate: 500 Samples/second\nEEG units: nV\nEEG montage:\n"
        (tmp_path / "a.info").write_text(head + montage, "utf-8")
    recording = read(tmp_path / name)
    assert (recording.montage.sfreq, events_of(recording)) == (500, SENT)
    assert recording.montage.channels[-1] == ("P8" if info else "ch8")
    np.testing.assert_allclose(recording.data, nanovolts / 1000)


def test_g_recorder_and_other_hdf5(tmp_path):
    def xml(tag, *inner):
        return f"<{tag}>{''.join(map(str, inner))}</{tag}>"

    channels = (xml("ChannelProperties", xml("ChannelName", name)) for name in NAMES)
    task = xml("Task", xml("SamplingFrequency", RATE), xml("ChannelProperties", *channels))
    inputs = xml("All", *(xml("One", xml("Name", k), xml("ID", k + 4)) for k in (1, 2, 3)))
    with h5py.File(tmp_path / "a.hdf5", "w") as file:
        file["RawData/Samples"] = EEG.T
        file["RawData/AcquisitionTaskDescription"] = [task.encode()]
        file["AsynchronData/AsynchronSignalTypes"] = [inputs.encode()]
        file["AsynchronData/Time"], file["AsynchronData/TypeID"] = STARTS, np.add(CODES, 4)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["run/eeg"], file["run/trigger"], file["channels"] = EEG, trigger(), NAMES
        file["run"].attrs["fs"] = RATE
    for recording in map(read, (tmp_path / "a.hdf5", tmp_path / "a.h5")):
        assert (recording.montage.channels, events_of(recording)) == (tuple(NAMES), SENT)
        np.testing.assert_array_equal(recording.data, EEG)


def test_a_restarted_stream_is_one_unless_its_parts_overlap(tmp_path):
    def written(*parts):
        amps = [("Amp", "EEG", RATE, described(NAMES), STAMPS[p], EEG.T[p]) for p in parts]
        markers = ("cues", "Markers", 0, "", STAMPS[STARTS], list(map(str, CODES)))
        return write_xdf(tmp_path / "a.xdf", [*amps, markers])

    recording = read(written(slice(900, None), slice(700)))
    assert (recording.gaps, "restarted" in said(recording)) == ((700,), True)
    assert events_of(recording) == SENT[:2] + [(start - 200, name) for start, name in SENT[3:]]
    assert read(tmp_path / "a.xdf", stream="Amp#2").data.shape == (3, 700)
    with pytest.raises(InputError, match=r"Amp#2 \(3 channels at 128 Hz, from 4 to 16 s\)"):
        read(written(slice(700), slice(500, None)))


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (1, 2, 0, 3), (1, 2, 3, 0)])
def test_one_refusal_asks_for_an_array_s_rate_and_axes(tmp_path, order):
    array = np.random.default_rng(0).normal(size=(3, 4, 300, 4))
    savemat(tmp_path / "a.mat", {"data": array.transpose(order)})
    with pytest.raises(InputError) as refusal:
        read_recording(tmp_path / "a.mat", stimulus=THREE)
    flags = advised(str(refusal.value))
    assert list(flags) == ["--sfreq", "--axes"]
    options = ReadOptions(sfreq=250, axes=flags["--axes"])
    recording = read_recording(tmp_path / "a.mat", options, stimulus=THREE)
    assert [event.target for event in recording.events] == [0, 1, 2] * 4
    np.testing.assert_array_equal(recording.data[:, 1200:1500], array[1, :, :, 1])
    with pytest.raises(InputError, match=r"trials of \d samples"):
        read(tmp_path / "a.mat", sfreq=250, axes="targets,trials,channels,samples")


def test_one_refusal_asks_for_a_table_s_rate_and_events(tmp_path):
    path = write_table(tmp_path / "a.csv", COLUMNS | {"code": trigger()}, header=False)
    with pytest.raises(InputError) as refusal:
        read_recording(path, stimulus=THREE)
    wanted = {"--sfreq": "HZ", "--markers": "ch4", "--events": "1=0,2=1,3=2"}
    assert advised(str(refusal.value)) == wanted


@pytest.mark.parametrize("missing", ["NaN", "NA", "n/a", ""])
def test_an_event_with_no_onset_is_left_out_with_a_remark(tmp_path, missing):
    columns = {"onset": [1, missing], "duration": [missing, 2], "trial_type": ["left", "missed"]}
    remarks = []
    events = read_events(write_table(tmp_path / "a.tsv", columns, delimiter="\t"), None, remarks)
    assert [event for event, _ in events] == [(1, 0, "left")]
    assert remarks == ["Events with no onset in a.tsv, left out: 1 ('missed')."]


def test_a_file_too_large_for_the_memory_is_not_called_damaged(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "sniff", lambda _: bytearray(2**60))
    with pytest.raises(InputError, match="too large for the memory"):
        read(write_table(tmp_path / "a.csv", TIMED))
