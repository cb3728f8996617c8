"""Trials from a cue and a later start, and from a log that does not quite match the events."""

from dataclasses import replace

import numpy as np
import pytest

from photic.core.errors import InputError
from photic.hardware.files.advice import advised
from photic.hardware.files.asking import ask_for_trials, for_more_trials
from photic.hardware.files.cues import flicker_mark
from photic.hardware.files.logs import find_log
from photic.hardware.files.options import END, ReadOptions, parse_events
from photic.hardware.files.reading import with_trials
from photic.hardware.files.recording import Event, Origin, Recording
from photic.hardware.sources.base import Montage
from photic.stimuli.code_files import read_codes
from photic.stimuli.stimulus import Ssvep
from tests.hardware.files.reading import read, said
from tests.hardware.files.writers import (
    CODES,
    COLUMNS,
    INDEX,
    RATE,
    TRIALS,
    events_of,
    trigger,
    write_table,
)

THREE = Ssvep(frequencies=(8, 10, 13))
ONSETS_S = np.cumsum([3, 4.2, 5.1, 4.6, 5.9, 4.1, 5.5, 4.9])
TARGETS = [0, 2, 1, 1, 0, 2, 0, 1]


def recording(*events, stamps_s=None):
    """Each event is its onset and its name."""
    montage, made = Montage(10.0, ("Oz",), ("eeg",)), (Event(s, 0.0, n) for s, n in events)
    return Recording(montage, np.zeros((1, 1000)), tuple(made), origin=Origin(stamps_s=stamps_s))


def described(made, events="", **options):
    return with_trials(made, ReadOptions(parse_events(events), **options), THREE)


def trials(made):
    found = (e for e in made.events if e.target is not None or e.name == "idle")
    return [(round(e.onset_s, 2), round(e.duration_s, 2), e.target) for e in found]


def test_a_lost_cue_does_not_lend_a_trial_the_target_before():
    cues = [(1, "a"), (11, "b"), (31, "r"), (41, "a"), (46, "b")]
    starts = [(s, "go") for s in (2, 12.5, 22, 32, 47)]
    made = described(recording(*cues, *starts, (5, "off")), "a=0,b=1,r=idle,go=trial,off=end")
    assert trials(made) == [(2, 3, 0), (12.5, 0, 1), (32, 0, None), (47, 0, 1)]
    assert "no cue before them, left out: 1" in said(made)
    assert "after them, left out: 1" in said(made)
    with pytest.raises(InputError, match="no event that --events calls 'trial'"):
        described(recording(*cues, (0.1, "go")), "a=0,b=1,go=trial")


def test_one_cue_may_lead_a_block():
    events = [(1, "a"), (20, "b"), *((s, "go") for s in (2, 8, 14, 21, 27))]
    made = described(recording(*events), "a=0,b=1,go=trial")
    assert [target for *_, target in trials(made)] == [0, 0, 0, 1, 1]


@pytest.mark.parametrize(("delay_s", "is_asked"), [(1.0, True), (-1.0, False), (0.0, False)])
def test_a_start_is_pointed_out_only_if_it_follows_the_cue(delay_s, is_asked):
    cues = zip(ONSETS_S, map(str, TARGETS), strict=True)
    made = recording(*cues, *((s + delay_s, "trial_start") for s in ONSETS_S))
    flags = advised(said(described(made, "0=0,1=1,2=2")))
    assert flags == ({"--events": "0=0,1=1,2=2,trial_start=trial"} if is_asked else {})


def test_names_that_mark_the_flicker():
    names = ["trial_start", "cue_onset", "Stimulus/stim on", "stim off", "no_stim", "block start"]
    assert (flicker_mark(names), flicker_mark(names, END)) == ("Stimulus/stim on", "stim off")
    assert flicker_mark(["stim_left", "stim_right", "rest"]) is None


def test_a_lost_marker_is_found_by_the_intervals_unless_they_are_all_alike(tmp_path):
    def labelled(onsets_s, lost):
        columns = {"target": TARGETS, "flicker.started": onsets_s + 100}
        log = write_table(tmp_path / "log.csv", columns)
        return described(recording(*((s, "7") for s in np.delete(onsets_s, lost))), labels=str(log))

    assert [target for *_, target in trials(labelled(ONSETS_S, 2))] == TARGETS[:2] + TARGETS[3:]
    with pytest.raises(InputError, match="has 8 labels, and the recording has 7 events"):
        labelled(5.0 * np.arange(1, 9), 0)


def test_a_log_s_times_of_day_meet_unix_stamps_in_any_zone(tmp_path):
    clock = [f"17:43:{20 + s:06.3f}" for s in ONSETS_S]
    log = write_table(tmp_path / "log.csv", {"time": clock, "label": TARGETS})
    made = described(recording(stamps_s=1.7e9 + np.arange(1000) / 10), labels=str(log))
    assert trials(made) == [(round(s, 2), 0, k) for s, k in zip(ONSETS_S, TARGETS, strict=True)]


def test_no_row_of_a_log_is_dropped_in_silence(tmp_path):
    columns = {"n": ["#DIV/0!", *range(7)], "onset": [*ONSETS_S[:7], "n/a"]}
    columns["freq"] = [8, 10, "", "l3", 13, 8, 10, 13]
    made = described(recording(), labels=str(write_table(tmp_path / "log.csv", columns)))
    assert [target for *_, target in trials(made)] == [0, 1, 2, 0, 1]
    for words in ("within the recording, left out: 1", "of flicker: 1", "left out: 'l3' (1)"):
        assert words in said(made)


@pytest.mark.parametrize("events", ["", "0=0,1=1,2=2", "1=trial,2=end"])
def test_a_recording_s_own_codes_never_pass_for_a_log_s_labels(tmp_path, events):
    line = trigger(64) > 0
    columns = {"time_s": INDEX / RATE, **COLUMNS, "marker": line + 2 * np.roll(line, RATE)}
    log = write_table(tmp_path / "log.csv", {"target": np.subtract(CODES, 1)})
    made = read(write_table(tmp_path / "a.csv", columns), events, labels=str(log))
    assert [pair for pair in events_of(made) if "target" in pair[1]] == TRIALS
    assert made.events[0].duration_s == (1 if "end" in events else 0.5)


def test_a_typed_order_repeats_at_a_fixed_pace_from_a_start():
    made = described(recording((70, "go")), "go=trial", labels="2,0", every_s=10, onset_s=4)
    assert trials(made) == [(74, 6, 2), (84, 6, 0), (94, 6, 2)]
    with pytest.raises(InputError, match="--every needs"):
        described(recording(), every_s=10)


def test_a_recording_never_takes_the_log_of_another_number(tmp_path):
    (tmp_path / "p1_log.csv").touch()
    assert find_log("{name}_log.csv", tmp_path / "p1_eeg.edf")[0].name == "p1_log.csv"
    with pytest.raises(InputError, match="no file 'p1_run2_log"):
        find_log("{name}_log.csv", tmp_path / "p1_run2.edf")


def test_no_log_of_another_recording_is_suggested(tmp_path):
    def suggested(name):
        (tmp_path / name).touch()
        made = replace(recording(*((s, "7") for s in ONSETS_S)), origin=Origin(tmp_path / name))
        return ask_for_trials(made, THREE).flags.get("--labels")

    write_table(tmp_path / "p1_log.csv", {"target": TARGETS})
    assert (suggested("p1.edf"), suggested("p2.edf")) == ("{name}_log.csv", None)
    write_table(tmp_path / "order.csv", {"target": TARGETS})
    assert suggested("p2.edf") == "order.csv"


def test_codes_of_some_targets_count_from_a_round_number():
    many = Ssvep(frequencies=tuple(8 + k / 5 for k in range(32)))
    made = recording(*((5 * n, str(code)) for n, code in enumerate([103, 132, 110, 103, 121])))
    assert ask_for_trials(made, many).flags == {"--events": "103=2,110=9,121=20,132=31"}


def test_a_few_long_trials_are_to_be_cut():
    made = recording((1, "1"), (31, "9"), (40, "2"), (70, "9"))
    flags = advised(for_more_trials(described(made, "1=0,2=1"), THREE))
    assert flags == {"--events": "1=0,2=1,9=end", "--split": "4"}
    assert not for_more_trials(cut := described(made, flags["--events"], split_s=4), THREE)
    assert len(trials(cut)) == 14


@pytest.mark.parametrize("at", [0, 5])
def test_a_spoilt_first_code_is_no_title(tmp_path, at):
    first = ["0", "1"] * 8
    first[at] = "#DIV/0!"
    (tmp_path / "c.csv").write_text(",".join(first) + "\n" + ("1,0," * 8 + "\n") * 3, "utf-8")
    with pytest.raises(InputError, match="line 1"):
        read_codes("c.csv", tmp_path)
