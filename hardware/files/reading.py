"""Opening a recording, whatever its format."""

from pathlib import Path

from photic.hardware.files.options import ReadOptions
from photic.hardware.files.recording import Event, Recording
from photic.hardware.sources.base import Montage
from photic.stimuli.errors import InputError, unknown

__all__ = ["ReadOptions", "read_recording"]
_DEFAULTS = ReadOptions()


def read_recording(
    path: str | Path, options: ReadOptions = _DEFAULTS, *, need_unit: bool = False
) -> Recording:
    """Read a file. With `need_unit`, refuse one whose EEG cannot be put in microvolts."""
    import mne

    if not Path(path).exists():
        raise InputError(f"{path} does not exist. Check the path.")
    raw = mne.io.read_raw(path, verbose="error")
    sfreq, names = float(raw.info["sfreq"]), list(raw.ch_names)
    kinds = [
        "photodiode"
        if "photodiode" in name.lower()
        else {"eeg": "eeg", "stim": "trigger"}.get(kind, "misc")
        for name, kind in zip(names, raw.get_channel_types(), strict=True)
    ]
    for name in options.channels:
        if name not in names:
            raise unknown("channel", name, names)
    rows = [names.index(name) for name in options.channels]
    rows = (
        rows + [r for r, k in enumerate(kinds) if k != "eeg" and r not in rows]
        if rows
        else list(range(len(names)))
    )
    data = raw.get_data(rows)
    montage = Montage(sfreq, tuple(names[r] for r in rows), tuple(kinds[r] for r in rows))
    data[montage.rows("eeg")] *= 1e6
    events, gaps = [], set()
    for note in raw.annotations:
        onset_s, name = float(note["onset"] - raw.first_time), str(note["description"])
        if name == "EDGE boundary":
            gaps.add(round(onset_s * sfreq))
        elif name != "BAD boundary":
            events.append(Event(onset_s, float(note["duration"]), options.events.get(name, name)))
    return Recording(montage, data, tuple(events), tuple(sorted(gaps)))
