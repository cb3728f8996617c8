"""XDF files from LabRecorder: one EEG stream, with events from the marker streams."""

import gzip
import logging
import re
from dataclasses import replace
from itertools import pairwise
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from photic.core.arrays import Floats
from photic.core.errors import InputError, unknown
from photic.hardware.channels import microvolts_per
from photic.hardware.files.events import code_name, trigger_events
from photic.hardware.files.formats.assembly import assemble, judged_kinds
from photic.hardware.files.formats.losses import (
    counted_losses,
    counter_rows,
    timing_of,
    with_losses,
)
from photic.hardware.files.formats.signatures import is_compressed
from photic.hardware.files.formats.stamps import measured_rate
from photic.hardware.files.limits import check_size
from photic.hardware.files.options import ReadOptions
from photic.hardware.files.recording import Event, Origin, Recording
from photic.hardware.triggers import decode_trigger

Stream = dict[str, Any]
_IN_PAUSE_S = 0.25
_CODE_LABEL = re.compile("value|code|target", re.IGNORECASE)
_TIME_LABEL = re.compile("time|date|duration|index", re.IGNORECASE)


def read_xdf(path: Path, options: ReadOptions) -> Recording:
    """Read a file, with every stream on the recording computer's clock."""
    check_size(1, path.stat().st_size // 8)
    streams, damage = _load(path)
    if "#" not in (options.stream or ""):
        streams = _rejoined(streams, damage)
    eeg = _eeg_stream(streams, options.stream)
    stated = _rate(eeg) or None
    seconds_per = _seconds_per(eeg["time_stamps"], stated or options.sfreq)
    data = np.array(eeg["time_series"].T, dtype=float, order="C")
    channels, names = _channels(eeg), _labels(eeg)
    stamps_s = eeg["time_stamps"] * seconds_per
    rough_hz = stated or measured_rate(stamps_s) or options.stated_rate(None)
    kinds, notes = judged_kinds(
        names, data, rough_hz, options, [_text(c, "type") for c in channels]
    )
    losses = counted_losses(data[counter_rows(names, kinds, data)])
    sfreq, gaps, times_s, remarks, losses = timing_of(stamps_s, losses, stated, options)
    if seconds_per != 1:
        remarks.append(f"Its time stamps count in units of {seconds_per:g} s, not in seconds.")
    events = []
    for stream, column in _marker_streams(
        [s for s in streams if s is not eeg], names, options.markers
    ):
        markers = _markers(stream, column, options, notes)
        events += _placed(_name(stream), markers, times_s, seconds_per, sfreq, notes)
    recording = assemble(
        sfreq,
        names,
        data,
        [microvolts_per(_text(channel, "unit")) for channel in channels],
        options,
        kinds=kinds,
        events=events,
        gaps=gaps,
        remarks=damage + remarks + notes,
    )
    return with_losses(replace(recording, origin=Origin(stamps_s=times_s)), losses)


def _load(path: Path) -> tuple[list[Stream], list[str]]:
    """The streams, and a remark if pyxdf skipped a part. It says that only in its log."""
    log, errors = logging.getLogger("pyxdf"), BufferingHandler(capacity=2**30)
    level, propagate = log.level, log.propagate
    log.setLevel(logging.ERROR)
    log.propagate = False
    log.addHandler(errors)
    try:
        # pyxdf's own smoothing would hide any gap under 500 samples.
        with (gzip.open if is_compressed(path) else open)(path, "rb") as file:
            streams, _ = pyxdf.load_xdf(file, dejitter_timestamps=False)
    finally:
        log.removeHandler(errors)
        log.setLevel(level)
        log.propagate = propagate
    return streams, ["It is cut short or damaged, and a part was left out."] * bool(errors.buffer)


def _rejoined(streams: list[Stream], remarks: list[str]) -> list[Stream]:
    """The streams, with those that follow each other from one restarted sender as one."""
    alike: dict[object, list[Stream]] = {}
    for k, stream in enumerate(streams):
        sampled = len(stream["time_stamps"]) and _rate(stream) and not _holds_markers(stream)
        key = _name(stream), _text(stream["info"], "type"), _rate(stream), *_labels(stream)
        alike.setdefault(key if sampled else k, []).append(stream)
    joined = []
    for own in alike.values():
        parts = sorted(own, key=lambda s: s["time_stamps"][0]) if len(own) > 1 else own
        pauses_s = [b["time_stamps"][0] - a["time_stamps"][-1] for a, b in pairwise(parts)]
        if not pauses_s or min(pauses_s) <= 0:
            joined += own
            continue
        keys = ("time_stamps", "time_series")
        joined.append(parts[0] | {key: np.concatenate([p[key] for p in parts]) for key in keys})
        remarks.append(
            f"The stream {_name(parts[0])} was restarted. Its {len(parts)} parts were joined, with "
            f"{sum(pauses_s):.1f} s missing between them."
        )
    return joined


def _seconds_per(stamps: Floats, sfreq: float | None) -> float:
    """LSL's stamps are seconds, but some senders give milliseconds or less."""
    lag = min(len(stamps) // 8, 512)
    if not (sfreq and lag):
        return 1.0
    periods = float(np.median(stamps[lag:] - stamps[:-lag])) / lag * sfreq
    return next((unit_s for unit_s in (1e-3, 1e-6, 1e-9) if 0.2 < periods * unit_s < 5), 1.0)


def _eeg_stream(streams: list[Stream], asked: str | None) -> Stream:
    numeric = [s for s in streams if len(s["time_stamps"]) and not _holds_text(s)]
    if not numeric:
        raise InputError("it has no stream of samples. Was the EEG selected in the recorder?")
    names = [_name(stream) for stream in numeric]
    labels = [n if names.count(n) == 1 else f"{n}#{k + 1}" for k, n in enumerate(names)]
    if asked is not None:
        if asked.lower() not in (lowered := [label.lower() for label in labels]):
            raise unknown("stream", asked, labels)
        return numeric[lowered.index(asked.lower())]
    found = [s for s in numeric if _text(s["info"], "type").lower() in ("eeg", "exg")]
    found = found or [s for s in numeric if not _holds_markers(s)]
    if len(found) != 1:
        first_s = min(stream["time_stamps"][0] for stream in numeric)
        described = [
            f"{label} ({len(_labels(s))} channels at {_rate(s):g} Hz, "
            f"from {s['time_stamps'][0] - first_s:.0f} to {s['time_stamps'][-1] - first_s:.0f} s)"
            for label, s in zip(labels, numeric, strict=True)
        ]
        raise InputError(f"say which stream is the EEG with --stream: {', '.join(described)}.")
    return found[0]


def _marker_streams(
    streams: list[Stream], channels: list[str], asked: str | None
) -> list[tuple[Stream, int | None]]:
    """The streams to read, each with the channel that --markers names, if it names one."""
    if asked is None:
        return [(stream, None) for stream in streams if _holds_markers(stream)]
    if named := [(s, None) for s in streams if _name(s).lower() == asked.lower()]:
        return list(named)
    if asked.lower() in map(str.lower, channels):
        return []
    parts = [(s, k, label) for s in streams for k, label in enumerate(_labels(s))]
    found: list[tuple[Stream, int | None]] = [
        (stream, k)
        for stream, k, label in parts
        if asked.lower() in (label.lower(), f"{_name(stream)}/{label}".lower())
    ]
    if not found:
        within = [f"{_name(s)}/{label}" for s, _, label in parts if len(_labels(s)) > 1]
        raise unknown("marker stream", asked, [*map(_name, streams), *within, *channels])
    return found


def _markers(
    stream: Stream, column: int | None, options: ReadOptions, remarks: list[str]
) -> list[Event]:
    """A stream's markers, with their own stamps as onsets."""
    stamps, rows, labels = stream["time_stamps"].tolist(), stream["time_series"], _labels(stream)
    if not stamps:
        return []
    text, rate = _holds_text(stream), _rate(stream)
    if column is None and not text and not rate and _is_one_hot(stream):
        timed = _text(stream["info"], "type").lower() == "annotations"
        return [
            Event(stamps[k], max(0.0, float(rows[k, c])) * timed, labels[c])
            for k, c in np.argwhere(rows).tolist()
        ]
    if column is None:
        column = _code_column(rows, labels)
        if others := [label for k, label in enumerate(labels) if k != column]:
            remarks.append(
                f"Of the marker stream {_name(stream)}, {labels[column]} was read, and not "
                f'{", ".join(others)}. --markers "{_name(stream)}/{others[0]}" reads another.'
            )
    if text or not rate:
        names = (row[column].strip() if text else code_name(float(row[column])) for row in rows)
        return [Event(stamp, 0.0, name) for stamp, name in zip(stamps, names, strict=True) if name]
    values = rows[:, column].astype(float)
    if np.median(np.diff(stamps, append=np.inf)) * rate > 5 and values.all():
        # It declares a rate, and yet sends only when something happens.
        return [Event(t, 0.0, code_name(v)) for t, v in zip(stamps, values.tolist(), strict=True)]
    codes = decode_trigger(values, rate, options.trigger_mask)
    remarks += [f"{_name(stream)} {remark}" for remark in codes.remarks]
    return [
        Event(stamps[round(event.onset_s * rate)], 0.0, event.name)
        for event in trigger_events(codes, rate, options.events)
    ]


def _is_one_hot(stream: Stream) -> bool:
    """Whether each channel is a name, as MNE-LSL's player sends annotations."""
    active = stream["time_series"] != 0
    if _text(stream["info"], "type").lower() == "annotations":
        return True
    return bool(active.any(axis=0).sum() > 1 and active.sum(axis=1).max() == 1)


def _code_column(rows: Any, labels: list[str]) -> int:
    """The channel most like a code: one that varies, and is neither a time nor a count."""

    def merit(column: int) -> tuple[bool, ...]:
        cells = [row[column] for row in rows]
        try:
            numbers = np.array(cells, float)
        except ValueError:
            numbers = np.zeros(len(cells))
        timed = bool(_TIME_LABEL.search(labels[column]) or numbers.min() > 6e8)
        rising = bool(np.all(np.diff(numbers) > 0))
        return not timed, bool(_CODE_LABEL.search(labels[column])), len(set(cells)) > 1, not rising

    return max(range(len(labels)), key=merit) if len(labels) > 1 else 0


def _placed(
    name: str,
    markers: list[Event],
    times_s: Floats,
    seconds_per: float,
    sfreq: float,
    remarks: list[str],
) -> list[Event]:
    """Each marker at its place among the samples. Those outside them are left out."""
    if not markers:
        return []
    stamps = np.array([marker.onset_s for marker in markers])
    first_s, last_s = times_s[0] - 1 / sfreq, times_s.max() + 1.5 / sfreq
    # Each sender has its own unit of time.
    readings = [stamps * unit_s for unit_s in (1.0, seconds_per, 1e-3, 1e-6)]
    stamps_s = max(readings, key=lambda s: bool(np.any((s > first_s) & (s < last_s))))
    inside = (stamps_s > first_s) & (stamps_s < last_s)
    ordered_s = np.maximum.accumulate(times_s)
    after = np.clip(np.searchsorted(ordered_s, stamps_s), 1, len(times_s) - 1)
    # A trial that began in a pause has no EEG at its start.
    inside &= np.minimum(stamps_s - ordered_s[after - 1], ordered_s[after] - stamps_s) < _IN_PAUSE_S
    away_s = np.maximum(first_s - stamps_s, stamps_s - last_s).min()
    if stamps_s is not readings[0] and stamps_s is not readings[1]:
        if not inside.all() or np.ptp(stamps_s) < 0.1 * (last_s - first_s):
            inside[:], away_s = False, np.abs(stamps - first_s).min()
        else:
            remarks.append(f"The time stamps of {name} are not in seconds, and were converted.")
    if not inside.any() and away_s > 60:
        remarks.append(
            f"The stream {name} has {len(markers)} markers, on a clock {away_s:.2g} s away from "
            "the EEG's, so they cannot be placed. Both senders must stamp with LSL's clock "
            "(local_clock)."
        )
    elif not inside.all():
        remarks.append(f"Markers outside the EEG, and left out: {np.sum(~inside)}.")
    places = np.interp(stamps_s, ordered_s, np.arange(len(times_s)))
    return [markers[k]._replace(onset_s=float(places[k]) / sfreq) for k in np.flatnonzero(inside)]


def _channels(stream: Stream) -> list[Any]:
    n_channels = int(_text(stream["info"], "channel_count"))
    channels = _first(_first(stream["info"], "desc"), "channels").get("channel") or []
    return channels if len(channels) == n_channels else [{}] * n_channels


def _labels(stream: Stream) -> list[str]:
    channels = enumerate(_channels(stream), 1)
    return [_text(c, "label") or _text(c, "name") or f"ch{k}" for k, c in channels]


def _rate(stream: Stream) -> float:
    return float(_text(stream["info"], "nominal_srate"))


def _holds_text(stream: Stream) -> bool:
    return _text(stream["info"], "channel_format") == "string"


def _holds_markers(stream: Stream) -> bool:
    kind = _text(stream["info"], "type").lower()
    return _holds_text(stream) or any(
        word in kind for word in ("marker", "event", "trigger", "annotation", "stim")
    )


def _name(stream: Stream) -> str:
    return _text(stream["info"], "name")


def _first(node: Any, key: str) -> Any:
    """pyxdf gives every XML element as a list, and an empty one as None."""
    return ((node.get(key) if isinstance(node, dict) else None) or [None])[0] or {}


def _text(node: Any, key: str) -> str:
    value = _first(node, key)
    return value.strip() if isinstance(value, str) else ""
