"""The known session of `layouts`, saved as labs' programs and scripts save theirs.

Each function writes into the current folder, and returns what follows `photic evaluate`.
"""

import json
from datetime import datetime, timedelta
from pathlib import Path

import edfio
import numpy as np
import openpyxl
from scipy.io import savemat

from tests.hardware.files.layouts import FLICKER_S, HZ, NAMES, ONSETS_S, TARGETS, eeg, trials_of
from tests.hardware.files.writers import described, write_table, write_xdf

RATE, UNIX_S = 125, 1.7e9
EEG = eeg(RATE)
ROWS = np.arange(EEG.shape[1])
TIMES_S, STARTS = ROWS / RATE, np.round(ONSETS_S * RATE).astype(int)
COLUMNS, TRIALS = dict(zip(NAMES, EEG, strict=True)), trials_of(EEG, RATE)
SHOWN_HZ, CODES = [HZ[k] for k in TARGETS], np.add(TARGETS, 1)
WORDS = [("left", "up", "right")[k] for k in TARGETS]
CUES_S = ONSETS_S - np.resize([1.0, 2.2, 1.4, 2.0, 1.8], 12)
ENDS_S = ONSETS_S + FLICKER_S
LABS = []


def lab(write):
    LABS.append(write)
    return write


def table(name, columns, **how):
    Path(name).parent.mkdir(exist_ok=True)
    return str(write_table(Path(name), columns, **how))


def marks(values, starts_s=ONSETS_S, ends_s=None, rest=0):
    """A column with each value at its start, or from there to its end."""
    column = np.full(len(ROWS), rest, object)
    for k, start in enumerate(np.round(starts_s * RATE).astype(int)):
        stop = start + 1 if ends_s is None else round(ends_s[k] * RATE)
        column[start:stop] = values[k] if np.ndim(values) else values
    return column


def xdf(*markers):
    pairs = sorted(
        pair
        for s, n in markers
        for pair in zip(s, np.broadcast_to(n, len(s)).tolist(), strict=True)
    )
    times_s, names = zip(*pairs, strict=True)
    amp = ("amp", "EEG", RATE, described(NAMES), 500 + TIMES_S, EEG.T)
    return str(
        write_xdf(Path("a.xdf"), [amp, ("m", "Markers", 0, "", np.add(times_s, 500), names)])
    )


def clock(times_s, form="%Y-%m-%d %H:%M:%S.%f"):
    return [f"{datetime(2024, 3, 5, 14) + timedelta(seconds=float(s)):{form}}" for s in times_s]


def board():
    """A Cyton with a Daisy, as BrainFlow returns it."""
    rows = np.zeros((32, len(ROWS)))
    rows[0], rows[30], rows[31] = 2 * ROWS % 256, UNIX_S + TIMES_S, marks(CODES)
    rows[1:17] = np.vstack([eeg(RATE, float(k == 1), k).round(1) for k in range(4)])
    rows[17:20] = np.random.default_rng(0).normal(0, 0.01, (3, len(ROWS))).round(3)
    return rows


@lab
def cues_in_json_before_a_start_marker():
    cues = [
        json.dumps({"i_trial": n, "target": k, "target_key": "ABC"[k]})
        for n, k in enumerate(TARGETS)
    ]
    others = [(CUES_S + 0.01, "start_cue"), (ONSETS_S - 0.01, "stop_cue"), ([1.0], "start_run")]
    return xdf((CUES_S, cues), (ONSETS_S, "start_trial"), (ENDS_S, "stop_trial"), *others)


@lab
def cues_with_fields():
    cues = [f"start_cue;label={k};key={'ABC'[k]}" for k in TARGETS]
    return xdf((CUES_S, cues), (ONSETS_S, "start_trial"), (ENDS_S, "stop_trial"))


@lab
def starts_and_stops_by_frequency():
    starts, stops = ([f"{word}_{hz}.0" for hz in SHOWN_HZ] for word in ("start", "stop"))
    return xdf((ONSETS_S, starts), (ENDS_S, stops))


@lab
def markers_that_list_every_frequency():
    return xdf((ONSETS_S, [f"ssvep,3,{k},2.0,13,8,10" for k in TARGETS]), (ENDS_S, "Trial Ends"))


@lab
def a_cue_code_before_a_flicker_code():
    line = marks(CODES + 10, CUES_S) + marks(100) + marks(101, ENDS_S)
    return table("a.csv", {"time": TIMES_S, **COLUMNS, "trigger": line})


@lab
def openvibe():
    events = [(CUES_S, 33024 + CODES), (ONSETS_S, 32779), (ENDS_S, 32780), (np.ones(1), 32769)]
    ids, dates = (sum(marks(e[k], e[0]) for e in events) for k in (1, 0))
    columns = {f"Time:{RATE}Hz": TIMES_S, "Epoch": ROWS // 32, **COLUMNS}
    cells = {"Event Id": ids, "Event Date": dates, "Event Duration": 0 * ids}
    return table("a.csv", columns | {n: np.where(ids != 0, c, "") for n, c in cells.items()})


@lab
def openvibe_1_with_its_stimulations_apart():
    rate = [RATE] + [""] * (len(ROWS) - 1)
    pairs = sorted([*zip(CUES_S, 33024 + CODES, strict=True), *((s, 32779) for s in ONSETS_S)])
    times_s, codes = zip(*pairs, strict=True)
    log = {"Time (s)": times_s, "Identifier": codes, "Duration": [0] * len(codes)}
    table("stim.csv", log, delimiter=";")
    return table("a.csv", {"Time (s)": TIMES_S, **COLUMNS, "Sampling Rate": rate}, delimiter=";")


@lab
def mentalab():
    log = {"TimeStamp": 812 + ONSETS_S, "Code": [f"sw_{code}" for code in CODES]}
    table("p1_Marker.csv", log)
    table("p2_Marker.csv", log | {"Code": log["Code"][::-1]})
    table("p1_ORN.csv", {"TimeStamp": 812 + TIMES_S[::6], "ax": EEG[0, ::6], "ay": EEG[1, ::6]})
    columns = {f"ch{k}": row for k, row in enumerate(EEG, 1)}
    return table("p1_ExG.csv", {"TimeStamp": (812 + TIMES_S).round(4), **columns})


@lab
def emotiv_with_its_markers_apart():
    log = {"latency": ONSETS_S, "duration": [2] * 12, "type": WORDS, "marker_value": CODES}
    log |= {"key": [-1] * 12, "timestamp": UNIX_S + ONSETS_S, "marker_id": range(1, 13)}
    table("a_intervalMarker.csv", log)
    signals = [
        edfio.EdfSignal(r[: len(r) // RATE * RATE], RATE, label=n) for n, r in COLUMNS.items()
    ]
    edfio.Edf(signals).write("a.edf")
    return "a.edf"


@lab
def a_log_of_starts_and_ends():
    log = {"trial": range(12), "cue_time": UNIX_S + CUES_S, "stim_start": UNIX_S + ONSETS_S}
    table("events.csv", log | {"stim_end": UNIX_S + ENDS_S, "target_freq": SHOWN_HZ})
    return table("eeg.csv", {"timestamp": UNIX_S + TIMES_S, **COLUMNS})


@lab
def a_log_with_a_row_for_each_phase():
    phases = {"cue": CUES_S, "flicker_start": ONSETS_S, "flicker_end": ENDS_S}
    rows = sorted((s[n], name, SHOWN_HZ[n]) for name, s in phases.items() for n in range(12))
    times_s, names, hz = zip(*rows, strict=True)
    table("markers.csv", {"lsl_time": np.add(times_s, 9000), "event": names, "frequency": hz})
    return table("eeg.csv", {"lsl_time": 9000 + TIMES_S, **COLUMNS})


@lab
def a_log_by_the_time_of_day():
    table("log.csv", {"time": clock(ONSETS_S, "%H:%M:%S.%f"), "direction": WORDS})
    return table("eeg.csv", {"TimeStamp": clock(TIMES_S), **COLUMNS})


@lab
def a_log_in_json():
    trials = [
        {"trial": n, "freq": SHOWN_HZ[n], "start_time": UNIX_S + s} for n, s in enumerate(ONSETS_S)
    ]
    Path("session.json").write_text(json.dumps({"subject": "A", "trials": trials}), "utf-8")
    return table("eeg.csv", {"timestamp": UNIX_S + TIMES_S, **COLUMNS})


@lab
def psychopy_with_a_marker_lost():
    starts_s = [3.1, *(ONSETS_S + 41.7), ONSETS_S[-1] + 46]
    log = {"freq": ["", *SHOWN_HZ, 8], "trials.thisN": ["", *range(13)]}
    table("p1_ssvep.csv", log | {"flicker.started": starts_s, "participant": ["p1"] * 14})
    return table("eeg.csv", {"time": TIMES_S, **COLUMNS, "marker": marks(1)})


@lab
def brainflow_as_an_array():
    np.save("a.npy", board())
    return "a.npy"


@lab
def brainflow_with_a_row_a_channel():
    np.savetxt("a.csv", board(), "%.3f", ",")
    return "a.csv"


@lab
def a_file_a_trial_named_by_a_word():
    for n, trial in enumerate(TRIALS):
        columns = dict(zip(NAMES, trial, strict=True))
        table(f"s/{WORDS[n]}_{n}.csv", {"time": TIMES_S[: trial.shape[1]], **columns})
    return "s"


@lab
def a_folder_a_frequency():
    for n, trial in enumerate(TRIALS):
        Path(f"s/{SHOWN_HZ[n]}").mkdir(parents=True, exist_ok=True)
        np.save(f"s/{SHOWN_HZ[n]}/2024-03-05_14-{n:02}-{7 * n % 60:02}.npy", trial)
    return "s"


@lab
def a_file_a_trial_with_a_start_and_an_end_marker():
    line = marks(1) + marks(2, ENDS_S)
    for n, start in enumerate(STARTS):
        own = slice(start - 2 * RATE, start + 2 * RATE + 9)
        columns = {"time": TIMES_S, **COLUMNS, "marker": line}
        table(f"s/run{n}_{SHOWN_HZ[n]}Hz.csv", {name: c[own] for name, c in columns.items()})
    return " ".join(map(str, Path("s").iterdir()))


@lab
def a_variable_a_target():
    arrays = {f"Data{k + 1}": TRIALS[np.equal(TARGETS, k)].T for k in range(3)}
    savemat("a.mat", arrays | {"fs": RATE})
    return "a.mat"


@lab
def a_structure_with_notes():
    by_target = np.array([TRIALS[np.equal(TARGETS, k)] for k in (1, 2, 0)])
    places = np.array([[str(k), "0", "0.5", name] for k, name in enumerate(NAMES)], object)
    notes = {"srate": RATE, "freqs": [8, 10, 13], "chan": places, "age": 25, "sub": "S1"}
    savemat("a.mat", {"data": {"EEG": by_target.transpose(2, 3, 1, 0), "suppl_info": notes}})
    return "a.mat"


@lab
def trials_beside_the_whole_recording():
    content = {"smt": TRIALS.transpose(2, 0, 1), "x": EEG.T, "t": STARTS, "fs": RATE}
    content |= {"y_dec": CODES, "y_logic": np.eye(3)[TARGETS].T, "chan": np.array(NAMES, object)}
    savemat("a.mat", {"EEG_SSVEP_train": content})
    return "a.mat"


@lab
def simulink():
    savemat("a.mat", {"y": np.vstack([TIMES_S, EEG, marks(CODES, ONSETS_S, ENDS_S)]).astype(float)})
    return "a.mat"


@lab
def eeglab_s_structure():
    events = np.rec.fromarrays([CODES, STARTS + 1.0], [("type", object), ("latency", object)])
    places = np.rec.fromarrays([NAMES], [("labels", object)])
    savemat("a.mat", {"EEG": {"data": EEG, "srate": RATE, "event": events, "chanlocs": places}})
    return "a.mat"


@lab
def arrays_with_stamps_and_pickled_notes():
    markers = {"markers": WORDS, "marker_timestamps": 9000 + ONSETS_S}
    np.savez("a.npz", eeg=EEG.T, timestamps=9000 + TIMES_S, notes={"by": "A"}, **markers)
    return "a.npz"


@lab
def labels_in_an_array_of_their_own():
    np.save("X_train.npy", TRIALS)
    np.save("y_train.npy", np.eye(3)[TARGETS])
    return "X_train.npy"


@lab
def a_label_and_a_phase_on_every_row():
    phases = marks("cue", CUES_S, ONSETS_S, "") + marks("stim", ONSETS_S, ENDS_S, "")
    labels = marks(SHOWN_HZ, CUES_S, [*CUES_S[1:], 99])
    columns = {"phase": np.where(phases == "", "rest", phases), "target_freq": labels}
    return table("a.csv", {"time": TIMES_S, **COLUMNS, **columns})


@lab
def the_online_decision_beside_the_target():
    decided = marks(np.roll(SHOWN_HZ, 1), ONSETS_S, ENDS_S)
    columns = {"detected_freq": decided, "stim_freq": marks(SHOWN_HZ, ONSETS_S, ENDS_S)}
    return table("a.csv", {"time": TIMES_S, **COLUMNS, **columns})


@lab
def a_column_a_target():
    held = marks(CODES, ONSETS_S, ENDS_S)
    lines = {name: (held == k) * 1 for k, name in enumerate(("left", "up", "right"), 1)}
    return table("a.csv", {"time": TIMES_S, **COLUMNS, **lines})


@lab
def headings_in_spanish():
    columns = {f"Canal {k}": row for k, row in enumerate(EEG, 1)}
    return table(
        "a.csv", {"Tiempo": TIMES_S, **columns, "Etiqueta": marks(CODES, ONSETS_S, ENDS_S)}
    )


@lab
def no_markers_but_a_fixed_pace():
    table("order.txt", {"": CODES}, header=False)
    columns = dict(zip(NAMES, np.hstack(list(TRIALS)), strict=True))
    return table("a.csv", {"time": TIMES_S[: 12 * TRIALS.shape[2]], **columns})


@lab
def one_trigger_and_a_fixed_order():
    turns = np.argsort([TARGETS[:n].count(k) * 3 + (k + 1) % 3 for n, k in enumerate(TARGETS)])
    rest = np.random.default_rng(1).normal(0, 4, (12, 4, RATE))
    rows = np.hstack(list(np.concatenate([rest, TRIALS[turns]], axis=2)))
    line = np.tile(np.arange(3 * RATE) >= RATE, 12)
    savemat("a.mat", {"y": np.vstack([np.arange(len(line)) / RATE, rows, line])})
    return "a.mat"


@lab
def a_log_and_two_markers_a_trial():
    table("log.csv", {"Target": WORDS, "Predicted target": np.roll(WORDS, 1)})
    return table("eeg.csv", {"time": TIMES_S, **COLUMNS, "marker": marks(7) + marks(8, ENDS_S)})


@lab
def buffers_that_overlap():
    rows = np.concatenate([ROWS[max(0, at - 60) : at + RATE] for at in ROWS[::RATE]])
    columns = {"timestamp": UNIX_S + TIMES_S, **COLUMNS, "marker": marks(CODES)}
    return table("a.csv", {"": range(len(rows))} | {n: c[rows] for n, c in columns.items()})


@lab
def openbci_with_codes_on_an_analogue_input():
    columns = {"Sample Index": ROWS % 256} | {f"EXG Channel {k}": EEG[k] for k in range(4)}
    columns |= {"Analog Channel 0": marks(CODES, ONSETS_S, ENDS_S), "Timestamp": UNIX_S + TIMES_S}
    top = f"%OpenBCI Raw EXG Data\n%Sample Rate = {RATE} Hz\n"
    return table("a.txt", columns | {"Marker Channel": 0 * ROWS}, top=top, delimiter=", ")


@lab
def a_workbook():
    book = openpyxl.Workbook(write_only=True)
    sheet, rows = book.create_sheet("EEG"), slice(None, None, 2)
    sheet.append(["time", "Oz", "marker"])
    held = marks(CODES, ONSETS_S, ENDS_S)
    for row in zip(TIMES_S[rows], EEG.mean(axis=0)[rows].round(1), held[rows], strict=True):
        sheet.append(row)
    book.save("a.xlsx")
    return "a.xlsx"


@lab
def trials_of_one_channel():
    savemat("a.mat", {"Data": {"EEG": TRIALS.mean(axis=1).T, "TargetFrequency": SHOWN_HZ}})
    return "a.mat"


@lab
def a_cell_a_trial():
    cells = np.empty(12, object)
    cells[:] = [trial[:, : 2 * RATE - n] for n, trial in enumerate(TRIALS)]
    savemat("a.mat", {"fs": RATE, "labels": CODES, "trials": cells})
    return "a.mat"


@lab
def a_flag_for_the_flicker_and_targets_from_0():
    columns = {"stimulus_on": marks(1, ONSETS_S, ENDS_S)}
    columns["target"] = marks(TARGETS, CUES_S, [*CUES_S[1:], 99])
    return table("a.csv", {"time": TIMES_S, **COLUMNS, **columns})


@lab
def trial_numbers_and_a_log():
    table("trials.csv", {"trial": range(1, 13), "freq": SHOWN_HZ})
    numbers = marks(np.arange(1, 13), ONSETS_S, ENDS_S)
    return table("a.csv", {"time": TIMES_S, **COLUMNS, "trial": numbers})
