import errno
import multiprocessing
import os
import shutil
import signal
import threading
import time
from dataclasses import replace
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pytest

from photic.core.errors import InputError, RunError
from photic.hardware.files.bids import appender
from photic.hardware.files.bids.layout import beside
from photic.hardware.files.bids.recorder import BidsRecorder, RunInfo, write_recording
from photic.hardware.files.bids.runs import find_recordings, read_run
from photic.hardware.files.reading import read_recording
from photic.hardware.files.recording import Event, Recording
from photic.hardware.sources.base import Montage
from photic.stimuli.loading import load_stimulus
from photic.stimuli.shown import Flip
from tests.hardware.files.validator import bids_errors

MONTAGE = Montage(600.0, ("Oz", "O1,x", "=1+1", "diode"), ("eeg", "eeg", "eeg", "photodiode"))
STIMULI = (load_stimulus("mseq-31"), load_stimulus("chaotic-31"))
INFO = RunInfo("P01", "test", None, STIMULI, {"window_s": 2.0}, seed=7, simulated=True)
DATA = np.random.default_rng(0).normal(40_000, 20, (4, 3000)).astype(np.float32).astype(float)


def record(root, info=INFO):
    with BidsRecorder(root, info, MONTAGE) as recorder:
        recorder.add_event(Event(0.5, 1.0, "target/2"), {"stimulus": 1})
        recorder.add_model(lambda path: path.write_bytes(b"model"))
        for start in range(0, 3000, 20):
            recorder.add_flips([Flip((start + 10) / 600, 1, start, 90.0, int(start < 1200), 0)])
            recorder.add_samples(DATA[:, start : start + 20], gap=start == 1200)
        recorder.add_event(Event(4.5, 0, "rating"), {"value": np.float32(6.5), "note": 'a\t"b"\n'})
        recorder.add_event(Event(3.0, 1.0, "target/0"), {"stimulus": 0})
        recorder.add_event(Event(2800 / 600, 0, "=1+1"))
    return recorder.path


def test_everything_comes_back(tmp_path):
    path = record(tmp_path)
    recording, run = read_recording(tmp_path), read_run(path)
    np.testing.assert_array_equal(recording.data, DATA)
    assert (recording.montage, recording.gaps, recording.simulated) == (MONTAGE, (1200,), True)
    assert [(round(e.onset_s * 600, 6), e.name) for e in recording.events] == [
        (0, "model"),
        (300, "target/2"),
        (1800, "target/0"),
        (2700, "rating"),
        (2800, "=1+1"),
    ]
    assert [flip.time_s for flip in recording.flips] == list(np.arange(10, 3000, 20) / 600)
    assert recording.flips[1][1:] == (1, 20, 90.0, 1, 0)
    assert run.info == INFO
    assert run.named("rating")[0].details == {"value": 6.5, "note": 'a\t"b"\n'}
    assert run.model.read_bytes() == b"model"
    assert run.versions["numpy"] == np.__version__


def test_a_bridged_loss_is_marked_for_other_programs_and_comes_back_in_its_place(tmp_path):
    data = DATA.copy()
    data[:, 600:612] = data[0, 900] = np.nan
    path = write_recording(tmp_path, INFO, Recording(MONTAGE, data, (Event(2.0, 1.0, "idle"),)))
    recording = read_recording(path)
    np.testing.assert_array_equal(recording.data, data)
    assert (recording.events, recording.gaps) == ((Event(2.0, 1.0, "idle"),), ())
    assert "0.4% of the samples were lost in 5 s: 1 short loss bridged." in recording.remarks
    raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(path), verbose="error")
    assert np.isfinite(raw.get_data("O1,x", reject_by_annotation="omit")).sum() == 2988
    assert np.isfinite(raw.get_data("O1,x", reject_by_annotation="omit")).all()


def test_a_channel_whose_status_is_changed_to_bad_is_left_out(tmp_path):
    table = beside(path := record(tmp_path), "channels.tsv")
    table.write_bytes(table.read_bytes().replace(b"good", b"bad", 1))
    assert read_recording(path).montage.names("eeg") == MONTAGE.names("eeg")[1:]


def test_events_saved_in_a_windows_code_page_are_read_with_a_remark(tmp_path):
    table = beside(path := record(tmp_path), "events.tsv")
    table.write_bytes(table.read_bytes().replace(b"rating", b"T\xe4ter"))
    recording = read_recording(path)
    assert "T\xe4ter" in [event.name for event in recording.events]
    assert f"{table.name} is not UTF-8, and was read as Windows-1252." in recording.remarks


def test_one_stimulus_of_several_is_read_apart(tmp_path):
    path = record(tmp_path)
    chaotic = read_recording(path, stimulus=STIMULI[1])
    assert [e.name for e in chaotic.events if e.target is not None] == ["target/2"]
    assert {flip.stimulus for flip in chaotic.flips if flip.trial} == {1}
    with pytest.raises(InputError, match="none of them"):
        read_recording(path, stimulus=load_stimulus("hfcc-6"))


@pytest.mark.filterwarnings("ignore:The unit for channel")
def test_mne_bids_reads_it_sample_for_sample(tmp_path):
    path = mne_bids.get_bids_path_from_fname(record(tmp_path))
    raw = mne_bids.read_raw_bids(path, verbose="error")
    assert raw.info["sfreq"] == pytest.approx(600, abs=1e-9)
    assert raw.get_channel_types() == ["eeg", "eeg", "eeg", "misc"]
    read = raw.get_data() * np.array([[1e6], [1e6], [1e6], [1]])
    np.testing.assert_array_equal(read.astype(np.float32), DATA)
    assert list(raw.annotations.description[1:4]) == ["target/2", "EDGE boundary", "target/0"]
    np.testing.assert_allclose(raw.annotations.onset[1:4], [0.5, 2, 3], atol=1e-5)


@pytest.mark.slow
def test_the_validator_finds_no_error(tmp_path):
    record(tmp_path)
    record(tmp_path)
    path = record(tmp_path, replace(INFO, participant="P02", session="a"))
    assert bids_errors(tmp_path) == []
    beside(path, "eeg.json").write_text("{}")
    assert bids_errors(tmp_path)


def test_no_table_holds_a_formula(tmp_path):
    record(tmp_path)
    for table in tmp_path.rglob("*.tsv"):
        assert not [cell for cell in table.read_text().split() if cell.startswith("=")]


def test_nothing_is_overwritten(tmp_path):
    first = record(tmp_path)
    (tmp_path / "participants.tsv").write_text("participant_id\tage\nsub-P01\t30")
    before = {path: path.read_bytes() for path in first.parent.iterdir()}
    with BidsRecorder(tmp_path, INFO, MONTAGE) as unfinished:
        third = record(tmp_path)
    record(tmp_path, replace(INFO, participant="P02"))
    assert len({first, unfinished.path, third}) == 3
    assert all(path.read_bytes() == content for path, content in before.items())
    assert len(find_recordings(tmp_path)) == 3
    assert (tmp_path / "participants.tsv").read_text().endswith("sub-P01\t30\nsub-P02\tn/a\n")


def test_a_run_with_no_samples_leaves_no_participant(tmp_path):
    BidsRecorder(tmp_path, replace(INFO, session="a"), MONTAGE).close()
    assert not list(tmp_path.glob("sub-*"))


@pytest.mark.parametrize("code", ["Alice", "Jane Doe 2", "../1", "", "P\u0661"])
def test_participants_are_codes(code):
    with pytest.raises(InputError, match="never names"):
        RunInfo(code, "test")


def test_codes_that_differ_only_in_case_are_refused(tmp_path):
    record(tmp_path)
    with pytest.raises(InputError, match="letter case"):
        record(tmp_path, replace(INFO, participant="p01"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize(("mark", "end"), [("\ufeff", "\r\n"), ("", "")])
def test_a_participant_is_added_once_in_the_tables_own_encoding(tmp_path, encoding, mark, end):
    table = tmp_path / "participants.tsv"
    saved = f'{mark}participant_id\tsite\r\n"sub-P00"\tMalmö{end}'
    table.write_bytes(saved.encode(encoding))
    for code in ("P00", "P01", "P01"):
        record(tmp_path, replace(INFO, participant=code))
    assert table.read_bytes().decode(encoding) == saved + ("" if end else "\n") + "sub-P01\tn/a\n"


def test_a_finished_recording_is_written_whole(tmp_path):
    flips = (Flip(-0.1), Flip(0.25, 1, 0), Flip(5.5))
    made = Recording(MONTAGE, DATA, (Event(1.0, 2.0, "idle"),), (900,), flips, simulated=True)
    read = read_recording(write_recording(tmp_path, INFO, made))
    np.testing.assert_array_equal(read.data, DATA)
    assert read.gaps == made.gaps
    assert (read.events, read.flips) == (made.events, flips)


def wait_for(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_no_call_waits_for_the_disk(tmp_path, monkeypatch):
    disk_answers, write = threading.Event(), appender._write_whole
    monkeypatch.setattr(appender, "_write_whole", lambda *a: disk_answers.wait(30) and write(*a))
    with BidsRecorder(tmp_path, INFO, MONTAGE) as recorder:
        for _ in range(30):
            recorder.add_samples(DATA[:, :100])
            time.sleep(0.01)
        assert not recorder.path.exists()
        disk_answers.set()
    assert read_recording(recorder.path).data.shape == (4, 3000)


def test_a_full_disk_stops_the_run_and_keeps_whole_samples(tmp_path, monkeypatch):
    class Filling:
        def __init__(self, file):
            self.file, self.tell, self.truncate = file, file.tell, file.truncate

        def write(self, content):
            if self.tell() >= 50_001:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return self.file.write(content[: 50_001 - self.tell()])

    def run():
        with BidsRecorder(tmp_path, INFO, MONTAGE) as recorder:
            for k in range(3000):
                recorder.add_samples(DATA[:, :600])
                time.sleep(0.11 if k < 2 else 0.01)
            pytest.fail("the run went on")

    write = appender._write_whole
    monkeypatch.setattr(appender, "_write_whole", lambda file, rows: write(Filling(file), rows))
    with pytest.raises(RunError, match=r"the disk is full.*is kept.*--out"):
        run()
    np.testing.assert_array_equal(read_recording(tmp_path).data, np.tile(DATA[:, :600], 5))


def test_a_run_does_not_start_on_a_full_disk(tmp_path, monkeypatch):
    nearly_full = shutil.disk_usage(tmp_path)._replace(free=4096)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: nearly_full)
    with pytest.raises(InputError, match="is full"):
        record(tmp_path)


def test_files_torn_by_a_power_cut_open(tmp_path):
    path = record(tmp_path)
    for ending in ("eeg.eeg", "frames.tsv", "events.tsv"):
        file = beside(path, ending)
        os.truncate(file, file.stat().st_size - 11)
    recording = read_recording(path)
    np.testing.assert_array_equal(recording.data, DATA[:, :-1])
    assert (len(recording.flips), len(recording.events)) == (149, 4)


def record_for_ever(root, n_handed_over):
    with BidsRecorder(root, INFO, MONTAGE) as recorder:
        for k in range(100_000):
            samples = 6 * k + np.arange(6)
            recorder.add_flips([Flip(k / 100, 1, k)])
            recorder.add_event(Event(k / 100, 0, "decision"), {"target": k})
            recorder.add_samples(np.tile(samples, (4, 1)))
            n_handed_over.value = 6 * (k + 1)
            time.sleep(0.01)


@pytest.mark.realtime
@pytest.mark.filterwarnings("ignore:This process.*fork:DeprecationWarning")
def test_a_run_killed_at_20_random_moments_opens_and_lacks_under_a_second(tmp_path):
    context, rng = multiprocessing.get_context("fork"), np.random.default_rng(1)
    counts = [context.RawValue("i", 0) for _ in range(20)]
    runs = [
        context.Process(target=record_for_ever, args=(tmp_path / str(k), count), daemon=True)
        for k, count in enumerate(counts)
    ]
    for run in runs:
        run.start()
    wait_for(lambda: len(find_recordings(tmp_path)) == 20)
    for run in runs:
        time.sleep(rng.uniform(0, 0.25))
        os.kill(run.pid, signal.SIGKILL)
        run.join()
    for k, count in enumerate(counts):
        (path,) = find_recordings(tmp_path / str(k))
        recording = read_recording(path)
        n_samples = recording.data.shape[1]
        np.testing.assert_array_equal(recording.data[0], np.arange(n_samples))
        assert (
            min(n_samples, 6 * len(recording.flips), 6 * len(recording.events)) > count.value - 600
        )
        assert mne.io.read_raw(path, verbose="error").n_times == n_samples


@pytest.mark.parametrize("table", ["participants.tsv", "sub-P01_scans.tsv"])
def test_a_table_locked_by_a_spreadsheet_is_named_before_the_run(tmp_path, monkeypatch, table):
    def locked(path, *args, **options):
        if path.name == table:
            raise PermissionError(errno.EACCES, "Permission denied")
        return really_open(path, *args, **options)

    record(tmp_path)
    really_open = Path.open
    monkeypatch.setattr(Path, "open", locked)
    with pytest.raises(InputError, match=f"{table}. Close the program"):
        BidsRecorder(tmp_path, INFO, MONTAGE)
