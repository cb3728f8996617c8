"""The ways to say what the trials are, and the doubts about what was understood."""

import shlex
from dataclasses import replace

import mne
import numpy as np
import pytest
from openpyxl import Workbook
from scipy.io import savemat

from photic.core.errors import InputError
from photic.hardware.files import saved
from photic.hardware.files.advice import advise, advised, command_with
from photic.hardware.files.asking import ask_for_trials
from photic.hardware.files.options import ReadOptions, format_events, parse_events
from photic.hardware.files.reading import read_recording, with_trials
from photic.hardware.files.recording import Event, Recording
from photic.hardware.sources.base import Montage
from photic.stimuli.stimulus import Ssvep
from tests.hardware.files.reading import read, said
from tests.hardware.files.writers import (
    CODES,
    COLUMNS,
    EEG,
    INDEX,
    NAMES,
    RATE,
    STARTS,
    TRIALS,
    events_of,
    raw_of,
    trigger,
    write_table,
)

SSVEP = Ssvep(frequencies=(13, 60 / 7, 1), phase_locked=False)
MAP = "1=0,2=1,3=2"
TARGETS = [code - 1 for code in CODES]
TIMED = {"time_s": INDEX / RATE, **COLUMNS}


def named(names, duration_s=0.0, apart_s=3.0):
    events = tuple(Event(1 + apart_s * k, duration_s, name) for k, name in enumerate(names))
    return Recording(Montage(RATE, tuple(NAMES), ("eeg",) * 3), EEG, events)


def targets(recording, events="", **options):
    found = with_trials(recording, ReadOptions(parse_events(events), **options), SSVEP)
    return [event.target for event in found.events]


def test_a_pattern_never_splits_a_number():
    names = ["t1_freq_1", "t2_freq_13", "t3_freq_1.5", "T4_FREQ_1.0_on", "t5_freq_-1", "t11"]
    assert targets(named(names), "*freq_1*=0") == [0, None, None, 0, None, None]
    assert targets(named(names), "*1=0,t11=1") == [0, None, None, None, 0, 1]
    with pytest.raises(InputError, match="fits 't1\\*', '\\*freq_1'"):
        targets(named(names), "t1*=0,*freq_1=1")


def test_frequencies_name_targets_only_if_all_are_the_stimulus_s():
    assert targets(named(["8.57 Hz", "13hz", "1.0Hz", "go"])) == [1, 0, 2, None]
    assert targets(named(["8.57Hz", "14Hz"])) == [None, None]
    assert targets(named(["a", "b"]), "a=8.6Hz,b=13 hz") == [1, 0]
    with pytest.raises(InputError, match="9Hz, which is not the frequency"):
        targets(named(["a"]), "a=9Hz")
    kept = with_trials(named(["13Hz"]), ReadOptions(parse_events("13Hz=2")), SSVEP)
    assert (kept.events[0].target, said(kept)) == (2, "'13Hz' was given the target of 1 Hz.")


def test_photic_s_own_markers_need_no_option():
    names = ["ONSET 1 CUE 2", "SELECT 1", "ONSET 2", "ONSET 3 CUE 0 BLOCK 3 CONDITION low 2"]
    assert targets(named(names)) == [2, None, None, 0]


@pytest.mark.parametrize(
    "spell",
    [
        lambda n, k: [f"trial_{n}_freq_{(13, 8.57, 1)[k]}"],
        lambda n, k: [f"block{n // 3}_trial{n % 3}_target{k + 1}", f"end {n}"],
        lambda n, k: [f"{word}_{(13, 8.57, 1)[k]}Hz" for word in ("cue", "start", "end")],
        lambda n, k: [f"Stimulus/S {k + 11}", "Stimulus/S 99", "Response/R  1"],
        lambda n, k: [f"{1700000000.25 + n},{k + 1}"],
    ],
)
def test_the_refusal_suggests_a_mapping_that_fits(spell):
    recording = named([name for n, k in enumerate(TARGETS) for name in spell(n, k)])
    events = ask_for_trials(recording, SSVEP).flags["--events"]
    found = with_trials(recording, ReadOptions(parse_events(events)), SSVEP)
    pairs = zip(found.events, recording.events, strict=True)
    trials = [(event.target, was.name) for event, was in pairs if event.target is not None]
    assert [target for target, _ in trials] == TARGETS
    assert not any(name.startswith(("cue", "end")) for _, name in trials)


@pytest.mark.parametrize("name", ["a b", "it's $HOME", 'x="1",y', "`id`!", "1-3"])
def test_advice_keeps_a_name_as_text(name):
    flags = {"--events": format_events({name: "target/1"}), "--join": None}
    assert parse_events(flags["--events"]) == {name: "target/1"}
    assert advised(advise("No.", flags)) == flags
    command = command_with(["photic", "--events", "x", "a b.csv", "--join", "--onset=1"], flags)
    assert shlex.split(command) == [
        "photic",
        "a b.csv",
        "--onset=1",
        "--events",
        flags["--events"],
        "--join",
    ]


LOGS = {
    "order.txt": "".join(f"{k}\r\n" for k in TARGETS),
    "row.txt": " ".join(map(str, TARGETS)),
    "log.csv": "\ufefftarget,trials.thisN,note,\n,,intro,\n"
    + "".join(f"{k}.0,{n},,\n" for n, k in enumerate(TARGETS)),
    "hz.csv": "Session 1\nNr;Frequency (Hz)\n"
    + "".join(f"{n};{('13', '8,57', '1')[k]}\n" for n, k in enumerate(TARGETS)),
}


@pytest.mark.parametrize("name", [*LOGS, "log.xlsx", "y.npy"])
@pytest.mark.parametrize("option", ["labels", "markers"])
def test_another_file_gives_the_targets_in_order(tmp_path, name, option):
    path = write_table(tmp_path / "a.csv", TIMED | {"marker": 7 * (trigger() > 0)})
    if name == "log.xlsx":
        book = Workbook()
        for row in [("trial", "label"), *enumerate(TARGETS)]:
            book.active.append(row)
        book.save(tmp_path / name)
    elif name == "y.npy":
        np.save(tmp_path / name, TARGETS)
    else:
        (tmp_path / name).write_bytes(LOGS[name].encode())
    assert events_of(read_recording(path, ReadOptions(**{option: name}), stimulus=SSVEP)) == TRIALS


def test_a_log_must_have_a_row_for_each_event(tmp_path):
    line = trigger() > 0
    path = write_table(tmp_path / "a.csv", TIMED | {"marker": 7 * line + 8 * np.roll(line, 99)})
    write_table(tmp_path / "a_log.csv", {"target": TARGETS})
    assert "add 8=trial to --events" in said(read(path, labels="{name}_*.csv"))
    trials = events_of(read(path, "7=trial", labels="{name}_*.csv"))
    assert trials[::2] == TRIALS
    write_table(tmp_path / "a_log.csv", {"target": TARGETS[:5]})
    with pytest.raises(InputError, match="has 5 labels, and the recording has 6 events '7'"):
        read(path, labels="a_log.csv")


@pytest.mark.parametrize(
    ("column", "times"),
    [
        ("onset", np.divide(STARTS, RATE)),
        ("sample", STARTS),
        ("timestamp", 1.7e12 + np.divide(STARTS, RATE / 1000)),
    ],
)
def test_a_log_may_give_the_times_too(tmp_path, column, times):
    path = write_table(tmp_path / "a.csv", {"time": 1.7e9 + INDEX / RATE, **COLUMNS})
    write_table(tmp_path / "log.csv", {column: times, "label": TARGETS})
    assert events_of(read(path, labels="log.csv")) == TRIALS


def test_a_file_for_each_target_is_one_recording(tmp_path):
    for name in ("P1_13Hz_fs128Hz", "P1_8.57Hz_fs128Hz"):
        write_table(tmp_path / f"{name}.csv", TIMED)
    recording = read_recording(tmp_path, ReadOptions(split_s=5), stimulus=SSVEP)
    assert [e[:2] for e in recording.events] == [(s, 5) for s in (0, 5, 10, 16, 21, 26)]
    assert ([e.target for e in recording.events], recording.gaps) == ([1] * 3 + [0] * 3, (2048,))
    assert [e.name for e in read(tmp_path, "*13Hz*=idle,*8.57*=0").events] == ["target/0", "idle"]
    alone = read(tmp_path / "P1_13Hz_fs128Hz.csv")
    assert "--join" in ask_for_trials(alone, SSVEP).flags


def test_other_folders_are_joined_only_when_asked(tmp_path):
    for name in ("anna", "ben"):
        write_table(tmp_path / f"{name}.csv", TIMED | {"marker": trigger()})
    with pytest.raises(InputError, match="Name the files"):
        read(tmp_path, MAP)
    again = [(start + len(INDEX), name) for start, name in TRIALS]
    assert events_of(read(tmp_path, MAP, join=True)) == TRIALS + again


@pytest.mark.parametrize("ending", ["csv", "fif", "mat"])
def test_onset_and_length_apply_in_every_format(tmp_path, ending):
    path = tmp_path / f"a_raw.{ending}"
    if ending == "csv":
        write_table(path, TIMED | {"marker": trigger()})
    elif ending == "fif":
        raw_of(STI=trigger()).save(path, verbose="error")
    else:
        savemat(path, {"eeg": EEG, "trig": trigger(), "fs": RATE})
    recording = read(path, MAP, onset_s=0.5, trial_s=1.5)
    assert events_of(recording) == [(start + RATE // 2, name) for start, name in TRIALS]
    assert {event.duration_s for event in recording.events} == {1.5}
    faster = read(path, MAP, true_sfreq=2 * RATE)
    assert (faster.montage.sfreq, events_of(faster)) == (2 * RATE, TRIALS)
    assert ("--stream has no effect" in said(read(path, stream="eeg"))) == (ending != "mat")


def test_saved_options_serve_the_whole_study(tmp_path):
    (tmp_path / "P2").mkdir()
    path = write_table(tmp_path / "P2" / "a.csv", COLUMNS | {"marker": trigger()})
    options = ReadOptions(parse_events(f"{MAP},'a,\"b'=8Hz"), RATE, trigger_mask=3, onset_s=1.0)
    file = saved.save(tmp_path, replace(options, onset_s=None))
    saved.save(tmp_path, ReadOptions(onset_s=1.0))
    assert saved.with_saved(path, ReadOptions())[0] == options
    recording = read(path, onset_s=0.0)
    assert (events_of(recording), str(file) in said(recording)) == (TRIALS, True)
    with pytest.raises(InputError, match="--sfreq"):
        read(path, saved="none")
    file.write_text('SFreq = 128\nevents = { 1 = 0, 2 = 1, 3 = 2 }\nchannels = ["Oz"]', "utf-8")
    assert (events_of(read(path)), read(path).montage.channels) == (TRIALS, ("Oz",))
    file.write_text("on_set = 2", "utf-8")
    with pytest.raises(InputError, match="Did you mean 'onset'"):
        read(path)


def test_trials_in_bad_spans_are_left_out():
    trials = named(["target/0"] * 4, 2.0)
    spans = Event(5.5, 1.5, "BAD_movement"), Event(1.5, 0.1, "BAD_lost"), Event(9, 1, "bad blink")
    marked = replace(trials, events=trials.events + spans)
    kept = with_trials(marked, ReadOptions())
    assert [event.onset_s for event in kept.events if event.target == 0] == [1, 7, 10]
    assert said(kept) == "Trials left out for lying in BAD_movement: 1. --keep-bad keeps them."
    assert targets(marked, keep_bad=True).count(0) == 4


def test_no_trial_counts_twice_in_silence():
    twice = named(["1", "1"], apart_s=0.06)
    assert targets(twice, MAP[:3]) == [0]
    ends = [Event(5 * n + s, 0, str(k)) for n, k in enumerate(CODES) for s in (0, 3)]
    paired = replace(twice, events=tuple(ends))
    assert "Try: --trial-length 3" in said(with_trials(paired, ReadOptions(parse_events(MAP))))
    assert targets(paired, MAP, trial_s=3) == TARGETS
    long = with_trials(named(["target/0", "target/1"], 4.0), ReadOptions())
    assert "begin before the one before them ends: 1" in said(long)


def test_neighbours_with_one_label_are_told_apart(tmp_path):
    labels, numbers = [1, 1, 2, 3, 3, 3, 2, 1], INDEX // (2 * RATE)
    columns = TIMED | {"label": np.take(labels, numbers)}
    wanted = [(2 * RATE * n, f"target/{label - 1}") for n, label in enumerate(labels)]
    for more in ({"Trial": numbers}, {"time_s": INDEX % (2 * RATE) / RATE}):
        assert events_of(read(write_table(tmp_path / "a.csv", columns | more), MAP)) == wanted
    path = write_table(tmp_path / "a.csv", columns)
    assert advised(said(read(path, MAP))) == {"--split": "2"}
    assert events_of(read(path, MAP, split_s=2)) == wanted


@pytest.mark.parametrize(("stated_hz", "doubted"), [(256, False), (200, True), (500, True)])
def test_the_mains_line_checks_the_rate(tmp_path, stated_hz, doubted):
    noise = np.random.default_rng(0).normal(0, 5, (2, 8000))
    data = noise + 20 * np.sin(2 * np.pi * 50 * np.arange(8000) / 256)
    raw = mne.io.RawArray(data * 1e-6, mne.create_info(2, stated_hz, "eeg"), verbose="error")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    assert ("256 Hz (mains at 50 Hz)" in said(read(tmp_path / "a_raw.fif"))) == doubted
