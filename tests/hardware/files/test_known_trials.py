"""Known trials go through every writer. They come back, or the file is refused with the cause."""

import os
import warnings
from dataclasses import dataclass

import edfio
import mne
import numpy as np
import pytest
from scipy.io import savemat

from photic.core.errors import InputError
from photic.hardware.files.options import ReadOptions
from photic.hardware.files.reading import read_recording
from tests.hardware.files.writers import described, write_table, write_xdf

N_SEEDS = int(os.environ.get("PHOTIC_FILE_SEEDS", "10"))


@dataclass
class Session:
    rng: np.random.Generator
    sfreq: int
    eeg: dict
    service: dict
    label: str
    trigger: np.ndarray
    trials: list
    options: dict

    @property
    def channels(self):
        found = {**self.eeg, **self.service, self.label: self.trigger}
        return {name: found[name] for name in sorted(found, key=lambda name: name[::-1])}

    def pick(self, *among):
        return among[self.rng.integers(len(among))]


def make_session(seed):
    rng = np.random.default_rng(seed)
    sfreq = int(rng.choice([128, 200, 250, 256, 500]))
    index = np.arange(12 * sfreq)
    codes = rng.choice(np.arange(1, rng.choice([4, 16, 60])), 3, replace=False)
    targets = rng.permutation([0, 1, 2, *rng.integers(0, 3, 3)])
    starts = (np.arange(6) * 1.8 * sfreq + rng.integers(20, sfreq // 2, 6)).astype(int) // 2 * 2
    width, late = int(rng.choice([2, 4, 10, sfreq])), rng.random() < 0.3
    sent, answer = np.zeros(len(index), int), np.zeros(len(index))
    for start, target in zip(starts, targets, strict=True):
        sent[start : start + width] = code = codes[target]
        answer[start : start + sfreq] = 8.0 + 2 * target
        if late and width > 2:
            sent[start] = code & -code
    rests = [sent, sent, sent + 65280, sent + 128, 255 - sent, sent + 4096, sent - 8192000]
    level_uv, offset_uv = 10 ** rng.uniform(0.3, 2), rng.choice([0, 0, 4200, -30000])
    eeg = {name: rng.normal(offset_uv, level_uv, len(index)) for name in ("O1", "Oz", "PO4")}
    service = {
        "Counter": index % 256 * 1.0,
        "Battery": 90.0 - index // (5 * sfreq),
        "CQ_Oz": rng.integers(1, 5, 24).repeat(sfreq // 2) * 1.0,
        "VALID": np.ones(len(index)),
        "Accel X": rng.normal(0, 0.01, len(index)),
        "aux7": answer,
        "elapsed": index / sfreq,
    }
    return Session(
        rng,
        sfreq,
        eeg,
        {name: values for name, values in service.items() if rng.random() < 0.4},
        str(rng.choice(["Trigger", "STI 014", "Status", "TRIG", "Marker"])),
        rests[rng.integers(len(rests))].astype(float),
        list(zip(starts.tolist(), targets.tolist(), strict=True)),
        {"events": {str(code): f"target/{k}" for k, code in enumerate(codes)}},
    )


def by_mne(suffix):
    def write(folder, session):
        channels = session.channels
        types = dict.fromkeys(session.service, session.pick("eeg", "misc"))
        types[session.label] = session.pick("stim", "stim", "misc", "eeg")
        kinds = [types.get(name, "eeg") for name in channels]
        scales = [[1e-6 if kind == "eeg" else 1] for kind in kinds]
        info = mne.create_info(list(channels), session.sfreq, kinds)
        raw = mne.io.RawArray(np.array(list(channels.values())) * scales, info)
        path = folder / f"a_eeg{suffix}"
        if suffix == ".fif":
            raw.save(path)
        else:
            raw.export(path, physical_range=session.pick("auto", "channelwise"))
        return path

    return write


def by_edfio(suffix):
    file, signal = (
        (edfio.Edf, edfio.EdfSignal) if suffix == ".edf" else (edfio.Bdf, edfio.BdfSignal)
    )

    def write(folder, session):
        unit, scale = session.pick(("uV", 1), ("mV", 1e-3))
        signals = []
        for name, values in session.channels.items():
            if name in session.eeg:
                signals.append(
                    signal(values * scale, session.sfreq, label=name, physical_dimension=unit)
                )
                continue
            every = session.pick(1, 2) if name in (session.label, "aux7") else 1
            room = session.pick(1, 30, 3000, 10**5)
            signals.append(
                signal(
                    values[every - 1 :: every],
                    session.sfreq / every,
                    label=name,
                    physical_dimension=session.pick("", "uV", "mV", "Boolean"),
                    physical_range=(int(values.min()) - room, int(values.max()) + room),
                )
            )
        path = folder / session.pick("a.edf", "a.bdf")
        file(signals).write(path)
        return path

    return write


def as_xdf(folder, session):
    channels, (unit, scale) = session.channels, session.pick(("microvolts", 1), ("0", 1e-6))
    stamps = 5000 + np.arange(len(session.trigger)) / session.sfreq
    streams = []
    if session.rng.random() < 0.4:
        values = channels.pop(session.label)[:, None]
        streams.append(("codes", "Markers", session.sfreq, "", stamps, values))
    elif session.rng.random() < 0.4:
        del channels[session.label]
        names = list(session.options["events"])
        rows = [["cue", str(k + 1), names[t]] for k, (_, t) in enumerate(session.trials)]
        streams.append(("cues", "Markers", 0, "", stamps[[s for s, _ in session.trials]], rows))
    declared = session.pick(session.sfreq, session.sfreq, 0, 2 * session.sfreq)
    if declared > session.sfreq:
        session.options["sfreq"] = session.sfreq
    rows = np.array([v * (scale if name in session.eeg else 1) for name, v in channels.items()]).T
    jittered = stamps + session.rng.normal(0, session.pick(0, 1e-4), len(stamps))
    streams.append(("amp", "EEG", declared, described(channels, unit), jittered, rows))
    return write_xdf(folder / "a.xdf", streams)


def as_table(folder, session):
    name, first, per_s = session.pick(
        ("time_s", 0, 1),
        ("timestamp", 1.7e9, 1),
        ("timestamp", 1.7e12, 1e3),
        ("time", 1.7e15, 1e6),
        ("Timestamp", 5e7, 1e6),
    )
    stamps = first + np.arange(len(session.trigger)) / session.sfreq * per_s
    session.options["unit"] = "uV"
    columns = {name: stamps, **{k: v.round(4) for k, v in session.channels.items()}}
    return write_table(folder / "a.csv", columns, delimiter=session.pick(",", ";", "\t"))


def as_array(folder, session):
    channels = session.channels
    data = np.array(list(channels.values()))
    content = {"data": session.pick(data, data.T), "fs": session.sfreq, "unit": "uV"}
    content["channels"] = list(channels)
    path = folder / session.pick("a.mat", "a.npz")
    savemat(path, content) if path.suffix == ".mat" else np.savez(path, **content)
    return path


WRITERS = {f"mne{suffix}": by_mne(suffix) for suffix in (".fif", ".edf", ".bdf", ".vhdr", ".set")}
WRITERS |= {f"edfio{suffix}": by_edfio(suffix) for suffix in (".edf", ".bdf")}
WRITERS |= {"xdf": as_xdf, "table": as_table, "array": as_array}


@pytest.mark.slow
@pytest.mark.parametrize("writer", WRITERS)
def test_the_trials_come_back_or_the_file_is_refused(tmp_path, writer):
    refusals = []
    for seed in range(N_SEEDS):
        session, folder = make_session([seed, list(WRITERS).index(writer)]), tmp_path / str(seed)
        folder.mkdir()
        with warnings.catch_warnings(), mne.use_log_level("error"):
            warnings.simplefilter("ignore")
            path = WRITERS[writer](folder, session)
        try:
            recording = read_recording(path, ReadOptions(**session.options))
        except InputError as error:
            refusals.append(f"{seed}: {error}")
            continue
        montage = recording.montage
        trials = [(round(e.onset_s * montage.sfreq), e.target) for e in recording.events]
        assert (trials, montage.sfreq, recording.gaps) == (session.trials, session.sfreq, ()), seed
        assert sorted(montage.names("eeg")) == list(session.eeg), seed
        read = recording.data[montage.channels.index("Oz")]
        assert read.std() == pytest.approx(session.eeg["Oz"].std(), rel=0.2), seed
    # Only a writer that scales can destroy codes, and it does so in a minority of these files.
    assert [text for text in refusals if "too coarse" not in text] == []
    assert len(refusals) <= N_SEEDS / 2 * writer.endswith((".edf", ".bdf", ".vhdr"))
    print(f"{writer}: {len(refusals)} of {N_SEEDS} refused")
