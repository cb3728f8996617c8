"""Every format that MNE reads, such as FIF, EDF, BDF, GDF, BrainVision, EEGLAB and BCI2000."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from photic.core.arrays import Floats
from photic.core.errors import unknown
from photic.core.preprocessing import MAINS_HZ, Preprocessing
from photic.hardware.channels import kind_of, microvolts_per, names_electrode
from photic.hardware.contents import content_of
from photic.hardware.files.bids.sidecars import read_sidecars, stated_mains_hz
from photic.hardware.files.formats.assembly import assemble, judged_kinds
from photic.hardware.files.formats.bci2000 import calibrate_bci2000, read_state
from photic.hardware.files.formats.edf import EdfHeader, biosemi_status, read_edf_header
from photic.hardware.files.formats.epochs import from_epochs
from photic.hardware.files.formats.losses import counted_losses, counter_rows, with_losses
from photic.hardware.files.formats.opening import mne_remarks, open_with_mne, rightly_named
from photic.hardware.files.formats.signatures import format_of
from photic.hardware.files.limits import check_size
from photic.hardware.files.options import ReadOptions
from photic.hardware.files.plausibility import signal_doubts
from photic.hardware.files.recording import Event, Recording

# What `info["description"]` holds where MNE was given simulated EEG.
SIMULATED = "Simulated by Photic"
_JOINS = ("edge", "boundary", "new segment", "bad_acq_skip")
_KINDS = {"eeg": "eeg", "stim": "trigger"}


def read_with_mne(path: Path, options: ReadOptions) -> Recording:
    """Read a file, and its BIDS sidecars if it has any."""
    found = format_of(path)
    remarks: list[str] = []
    with rightly_named(path, found) as file, mne_remarks() as warned:
        content = open_with_mne(file, found, remarks)
        if isinstance(content, mne.BaseEpochs):
            recording = from_epochs(content, file, options)
        else:
            recording = _from_raw(content, path, file, found.name, options)
    simulated = content.info["description"] == SIMULATED
    recording = _with_mains(recording, stated_mains_hz(path) or content.info["line_freq"])
    return replace(recording, remarks=(*remarks, *warned, *recording.remarks), simulated=simulated)


def from_memory(content: Any, options: ReadOptions) -> Recording:
    """MNE's raw or epochs, whatever they were read from. As in FIF, they hold volts."""
    with mne_remarks() as warned:
        if isinstance(content, mne.BaseEpochs):
            recording = from_epochs(content.copy().load_data(), Path(), options)
        else:
            recording = _from_raw(content, Path(), Path(), "FIF", options)
    recording = _with_mains(recording, content.info["line_freq"])
    return replace(recording, remarks=(*warned, *recording.remarks, *signal_doubts(recording)))


def _with_mains(recording: Recording, stated_hz: object) -> Recording:
    if stated_hz not in MAINS_HZ:
        return recording
    return replace(recording, preprocessing=Preprocessing.model_validate({"mains": stated_hz}))


def _from_raw(raw: Any, path: Path, file: Path, form: str, options: ReadOptions) -> Recording:
    """`file` is `path` under the ending of its format, whose name is `form`."""
    sfreq, names = options.stated_rate(float(raw.info["sfreq"])), list(raw.ch_names)
    check_size(len(names), raw.n_times)
    data = raw.get_data()
    edf = read_edf_header(file) if form in ("EDF", "BDF") else None
    microvolts = (
        calibrate_bci2000(file, names, data) if form == "BCI2000" else _microvolts(raw, form, edf)
    )
    events, gaps = _annotations(raw, file, edf)
    declared = [_KINDS.get(kind, "misc") for kind in raw.get_channel_types()]
    if (
        form == "BCI2000"
        and options.markers
        and options.markers.lower() not in map(str.lower, names)
    ):
        data = np.vstack([data, read_state(file, options.markers, raw.n_times)])
        names, declared = [*names, options.markers], [*declared, "trigger"]
    sidecars = read_sidecars(path, options)
    if sidecars.events is not None:
        events = sidecars.events
    elif options.markers and options.markers.lower() not in map(str.lower, names):
        raise unknown("marker channel", options.markers, names)
    gaps += [round(e.onset_s * sfreq) for e in events if e.name.lower().startswith(_JOINS)]
    bad = [name for name in names if name in raw.info["bads"] or name in sidecars.bad]
    declared = [
        "misc" if name in bad else sidecars.kinds.get(name, kind)
        for name, kind in zip(names, declared, strict=True)
    ]
    as_stored = [
        row
        for row, name in enumerate(names)
        if kind_of(name, declared[row]) == "trigger"
        or name.lower() == (options.markers or "").lower()
    ]
    if edf:
        _hold_slow_codes(edf, names, data, sfreq, raw._raw_extras[0]["units"])
    kinds, remarks = judged_kinds(names, data, sfreq, options, declared)
    remarks += sidecars.remarks
    counters = counter_rows(names, kinds, data)
    steps = [0.0] * len(names)
    for row in {*as_stored, *counters}:
        steps[row] = _restore(raw, form, edf, data, row)
        if form == "BDF" and names[row].lower() == "status":
            paused, notes = biosemi_status(data[row], sfreq)
            gaps, remarks = gaps + paused, remarks + notes
    if bad:
        remarks.append(f"Marked bad, and not used as EEG: {', '.join(bad)}.")
    if edf and edf.stated_s > (raw.n_times + 1) / sfreq:
        remarks.append(f"It is cut short: its header gives {edf.stated_s:g} s.")
    losses = counted_losses([data[row] for row in counters])
    recording = assemble(
        sfreq,
        names,
        data,
        microvolts,
        options,
        kinds=kinds,
        events=[e for e in events if not e.name.lower().startswith((*_JOINS, "bad boundary"))],
        gaps=gaps,
        remarks=remarks,
        steps=steps,
        # Each of EGI's lines is already an annotation, by name.
        read_triggers=not (form == "EGI" and events) or options.markers is not None,
    )
    return with_losses(recording, losses)


def _hold_slow_codes(
    edf: EdfHeader, names: list[str], data: Floats, sfreq: float, gains: Floats
) -> None:
    """MNE resamples a slower channel, which makes its steps ring and hides what it holds."""
    for row, signal in enumerate(edf.signals):
        own_hz = signal.n_samples / edf.record_s if edf.record_s else sfreq
        slow = own_hz < sfreq * (1 - 1e-9) and not names_electrode(names[row])
        if slow and content_of(edf.stored(row), own_hz, names[row]):
            data[row] = edf.stored(row, data.shape[1]) * gains[row]


def _restore(raw: Any, form: str, edf: EdfHeader | None, data: Floats, row: int) -> float:
    """Make a row what the file stores, with no unit applied. Returns its quantisation step."""
    if edf:
        data[row] = edf.stored(row, data.shape[1])
        return abs(edf.signals[row].step)
    if form == "GDF":
        data[row] /= raw._raw_extras[0]["units"][row]
        return abs(float(raw._raw_extras[0]["cal"][row]))
    if form == "BrainVision":
        data[row] /= raw.info["chs"][row]["range"]
        resolution = float(raw.info["chs"][row]["cal"])
        largest = np.float32(np.abs(np.nan_to_num(data[row])).max() / resolution)
        return resolution * (float(np.spacing(largest)) if raw.orig_format == "single" else 1)
    if form == "EEGLAB":
        data[row] /= raw.info["chs"][row]["cal"]
    return 0.0


def _annotations(raw: Any, path: Path, edf: EdfHeader | None) -> tuple[list[Event], list[int]]:
    notes, gaps = raw.annotations, []
    onsets_s = notes.onset - raw.first_time
    if edf is not None and edf.starts_s.size:
        # MNE lays the records end to end, but leaves the annotations on the clock.
        notes = mne.read_annotations(path, encoding="latin1")
        notes.description = np.array(list(map(_from_latin_1, notes.description)))
        onsets_s, gaps_s = edf.close_gaps(notes.onset)
        gaps = [round(gap_s * raw.info["sfreq"]) for gap_s in gaps_s]
    events = [
        Event(float(onset_s), float(np.nan_to_num(duration_s)), str(name))
        for onset_s, duration_s, name in zip(
            onsets_s, notes.duration, notes.description, strict=True
        )
    ]
    return events, gaps


def _from_latin_1(text: str) -> str:
    try:
        return text.encode("latin-1").decode()
    except UnicodeError:
        return text


def _microvolts(raw: Any, form: str, edf: EdfHeader | None) -> list[float | None]:
    """Microvolts per unit of what MNE returns, which is volts only where MNE knew the unit."""
    if form not in ("EDF", "BDF", "GDF"):
        volt = mne.io.constants.FIFF.FIFF_UNIT_V
        return [1e6 if channel["unit"] == volt else None for channel in raw.info["chs"]]
    gains = raw._raw_extras[0]["units"]  # No public attribute says what MNE has scaled.
    units = [signal.unit for signal in edf.signals] if edf else [""] * len(gains)
    return [
        1e6 if gain != 1 else microvolts_per(unit) for gain, unit in zip(gains, units, strict=True)
    ]
