"""A log's trials laid on a recording: by their order, by their times, or at a fixed pace."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np

from photic.core.arrays import Floats
from photic.core.errors import InputError
from photic.hardware.files.advice import advise
from photic.hardware.files.cues import flicker_mark, roles_in
from photic.hardware.files.events import is_bad, meanings_of, trigger_events
from photic.hardware.files.formats.numbers import is_clock, parse_clock
from photic.hardware.files.kinds import event_kinds
from photic.hardware.files.logs import Log, labels_in, numbers_in, open_log, own_names, rises
from photic.hardware.files.options import END, TRIAL, ReadOptions, format_events
from photic.hardware.files.recording import Event, Recording
from photic.hardware.triggers import decode_trigger
from photic.stimuli.stimulus import Stimulus

_TIME = re.compile(
    r"time|onset|latency|sample|start|begin|stamp|(^|[\W_])(t|ts|on|lsl|unix)($|[\W_])"
)
_NO_ONSET = re.compile(r"(?<!att)end|stop|off|duration|length|react|respon|rate")
_UNIX_S = 6e8
_ZONE_S = 1800.0
# How far a marker may lie from the time that its program logged.
_JITTER_S = 0.08
_MOST_TRIALS_HZ, _MOST_MATCHED = 5, 2000
_LARGEST_LOG_BYTES, _MOST_LOGS = 500_000, 40


def with_labels(
    recording: Recording, options: ReadOptions, stimulus: Stimulus | None
) -> tuple[Recording, list[str]]:
    """The recording with its trials' events named from the log, and those names."""
    log, asked = open_log(options.labels or "", recording.origin.path)
    column, cells = labels_in(log, asked, stimulus)
    labels = [cell for cell in cells if cell]
    source = f"the column '{column}' of " * (len(log.columns) > 1 and bool(column)) + log.path.name
    events = sorted(recording.events)
    if len(cells) == recording.data.shape[1] > len(events):
        values, sfreq = numbers_in([cell or "0" for cell in cells]), recording.montage.sfreq
        codes = decode_trigger(values, sfreq, options.trigger_mask)
        found = trigger_events(codes, sfreq, options.events)
        return replace(recording, events=(*events, *found)), []
    events = _set_apart(events, labels, options)
    groups, times = _candidates(events, options), _times(log, column, cells)
    few = all(2 * len(own) < len(labels) for own in groups.values())
    if options.every_s:
        events, remark = _paced(events, labels, log.typed, recording, options)
    elif named := _named(events, groups, labels, log.typed, times):
        events, remark = named[0], named[1].replace("{source}", source)
    elif placed := _placed(log, cells, times, recording, relative=few):
        events, remark = events + placed[0], f"Trials come from {source}, {placed[1]}."
    else:
        counts = ", ".join(f"{len(own)} events '{name}'" for name, own in list(groups.items())[:8])
        cause = (
            f"{source} has {len(labels)} labels, and the recording has {counts or 'no events'}. "
            "Give the log of this recording, with a row for each trial's event, or with a column "
            "'onset' in seconds from the recording's start."
        )
        paced = " If the trials came at a fixed pace, say how often one began."
        raise InputError(advise(cause + paced, {"--every": "S"}) if few and not times else cause)
    if n_blank := len(cells) - len(labels):
        remark += f" Rows that are no trials, for lack of a label or of flicker: {n_blank}."
    return replace(recording, events=tuple(events), remarks=(*recording.remarks, remark)), labels


def _set_apart(events: list[Event], labels: list[str], options: ReadOptions) -> list[Event]:
    """The events, with `marker 2` for a `2` that would pass for a label, and `end` for an end."""
    roles = meanings_of(events, roles_in(options.events))
    alike = meanings_of(events, dict.fromkeys(labels, "label"))
    names = {name: f"marker {name}" for name in alike if alike[name] and roles[name] != TRIAL}
    names |= {name: END for name in roles if roles[name] == END}
    return [event._replace(name=names.get(event.name, event.name)) for event in events]


def _candidates(events: Sequence[Event], options: ReadOptions) -> dict[str, list[int]]:
    """Each set of events that may be the trials, by a name for it."""
    meanings = meanings_of(events, options.events)
    if chosen := [k for k, event in enumerate(events) if meanings[event.name] == TRIAL]:
        return {", ".join(n for n, m in options.events.items() if m == TRIAL): chosen}
    groups = {
        pattern: [k for k, event in enumerate(events) if event in own]
        for pattern, kind in event_kinds(e for e in events if e.name != END).items()
        if (own := set(kind))
    }
    every = [k for k, event in enumerate(events) if not is_bad(event)]
    return groups | ({"*": every} if len(groups) > 1 else {})


def _paced(
    events: list[Event],
    labels: list[str],
    repeats: bool,
    recording: Recording,
    options: ReadOptions,
) -> tuple[list[Event], str]:
    """A trial every so many seconds, from the event that --events calls `trial`, or else from 0."""
    meanings, every_s = meanings_of(events, options.events), options.every_s or 1.0
    starts = [event for event in events if meanings[event.name] == TRIAL][:1]
    first_s = starts[0].onset_s if starts else 0.0
    left_s = recording.data.shape[1] / recording.montage.sfreq - first_s
    onsets_s = first_s + every_s * np.arange(int(left_s / every_s + 0.5))
    pairs = zip(onsets_s.tolist(), cycle(labels) if repeats else labels, strict=False)
    trials = [Event(onset_s, every_s, label) for onset_s, label in pairs]
    remark = f"{len(trials)} trials were laid {every_s:g} s apart, from {first_s:g} s."
    if not repeats and len(onsets_s) != len(labels):
        remark += f" There are {len(labels)} labels, and room for {len(onsets_s)} trials."
    return [event for event in events if meanings[event.name] != TRIAL] + trials, remark


def _named(
    events: list[Event],
    groups: dict[str, list[int]],
    labels: list[str],
    repeats: bool,
    times: dict[str, Floats],
) -> tuple[list[Event], str] | None:
    """The events with a set of them named: row by row, or where their intervals are the log's."""
    fitting: dict[str, dict[int, int]] = {}
    for name, own in groups.items():
        onsets_s = np.array([events[k].onset_s for k in own])
        matches = (_matched(onsets_s, each) for each in times.values())
        if matched := max(matches, key=len, default={}):
            fitting[name] = {own[at]: row for at, row in matched.items()}
        elif labels and (len(own) == len(labels) or (repeats and len(own) % len(labels) == 0)):
            fitting[name] = {at: k % len(labels) for k, at in enumerate(own)}
    if len(fitting) > 1:
        fitting.pop("*", None)
    if not fitting:
        return None
    most = max(map(len, fitting.values()))
    names = sorted(
        (n for n, own in fitting.items() if len(own) == most), key=lambda n: groups[n][0]
    )
    name = flicker_mark(names) or names[0]
    rows, named = fitting[name], list(events)
    for at, row in rows.items():
        named[at] = events[at]._replace(name=labels[row])
    remark = f"Its {len(rows)} events '{name}' were named in order from {{source}}."
    if not repeats and not len(rows) == len(labels) == len(groups[name]):
        remark = (
            f"{len(rows)} of its {len(groups[name])} events '{name}' were matched by their times "
            f"to the {len(labels)} rows of {{source}}."
        )
    if other := next((each for each in names if each != name), None):
        remark += (
            f" If the flicker begins at '{other}', add {format_events({other: TRIAL})} to --events."
        )
    return named, remark


def _matched(onsets_s: Floats, times_s: Floats) -> dict[int, int]:
    """For each event its row, if one shift of the log's clock, and no other, lays most on most."""
    if not 3 < min(len(onsets_s), len(times_s)) <= max(len(onsets_s), len(times_s)) < _MOST_MATCHED:
        return {}
    apart_s = onsets_s[:, None] - times_s
    shifts_s = np.sort(apart_s[np.isfinite(apart_s)])
    counts = np.searchsorted(shifts_s, shifts_s + 2 * _JITTER_S) - np.arange(len(shifts_s))
    shift_s = shifts_s[counts.argmax()] + _JITTER_S
    rival = counts[np.abs(shifts_s - shift_s) > 4 * _JITTER_S].max(initial=0)
    pairs = dict(np.argwhere(np.abs(apart_s - shift_s) <= 1.001 * _JITTER_S).tolist())
    most = len(pairs) >= max(0.8 * min(apart_s.shape), 0.5 * len(onsets_s))
    return pairs if most and rival <= min(len(pairs) - 2, 0.75 * len(pairs)) else {}


def _times(log: Log, column: str, cells: list[str]) -> dict[str, Floats]:
    """The columns that may hold the labelled rows' onsets, the likeliest first."""
    found: dict[str, Floats] = {}
    for name, own in log.columns.items():
        if name == column or len(own) != len(cells) or not any(cells):
            continue
        lower, labelled = name.lower(), [c for c, label in zip(own, cells, strict=True) if label]
        timed = _TIME.search(lower) and not _NO_ONSET.search(lower)
        if not timed and (log.has_header or not (rises(own) or is_clock(labelled[0]))):
            continue
        times = parse_clock(labelled) if is_clock(labelled[0]) else numbers_in(labelled)
        if times is None or len(known := times[np.isfinite(times)]) < 0.75 * len(times):
            continue
        # A column that counts the rows, or that restarts with each trial, tells no time.
        if len(known) == 1 or (np.ptp(known) >= 1 and np.any(np.diff(known) != 1)):
            found[name] = times
    return dict(sorted(found.items(), key=lambda pair: _rank(pair[0])))


def _rank(column: str) -> int:
    """0 for the time of the flicker, 1 for that of a trial, 2 for any, and 3 for a cue's."""
    # By what its name outranks, or at least does not contradict, as a mark of the flicker's start.
    marks = ([column, "begin"], [column], [f"start {column}"])
    return next((k for k, names in enumerate(marks) if flicker_mark(names) == names[0]), 3)


def _placed(
    log: Log, cells: list[str], times: dict[str, Floats], recording: Recording, relative: bool
) -> tuple[list[Event], str] | None:
    """Events at the log's own times, and what those were taken to be."""
    rows, sfreq = [k for k, cell in enumerate(cells) if cell], recording.montage.sfreq
    tries = sorted(
        ((n, own) for n in times for own in (False, True)), key=lambda t: (_rank(t[0]), t[1])
    )
    for name, from_start in tries:
        by_clock = is_clock(log.columns[name][rows[0]])
        if not from_start:
            found = _by_stamps(times[name], by_clock, recording.origin.stamps_s)
        elif not by_clock and (relative or name.lower() == "onset"):
            found = _from_start(times[name], name, recording)
        else:
            continue
        if found:
            places, unit_s, how = found
            lengths_s = unit_s * _lengths(log, name, rows, times[name])
            events = [
                Event(at / sfreq, length_s, cells[row])
                for at, length_s, row in zip(places.tolist(), lengths_s.tolist(), rows, strict=True)
                if np.isfinite(at)
            ]
            outside = (
                f". Rows with no time within the recording, left out: {len(rows) - len(events)}"
            )
            return events, f"with '{name}' {how}{outside * (len(events) < len(rows))}"
    return None


def _by_stamps(
    times: Floats, by_clock: bool, stamps_s: Floats | None
) -> tuple[Floats, float, str] | None:
    """Each time's sample, or NaN, if the times are on the recording's clock. And their unit."""
    if stamps_s is None or stamps_s[0] <= 1 or stamps_s[-1] <= stamps_s[0]:
        return None
    ordered_s, unix = np.maximum.accumulate(stamps_s), stamps_s[0] > _UNIX_S
    if by_clock and unix:  # A time of day is in a zone that the log does not name.
        times = times + _ZONE_S * np.ceil((stamps_s[0] - 1 - times[0]) / _ZONE_S)
        if times[-1] + _ZONE_S < stamps_s[-1]:
            return None
    for unit_s in (1.0, 1e-3, 1e-6, 1e-9):
        inside = (ordered_s[0] - 1 < times * unit_s) & (times * unit_s < ordered_s[-1])
        # Unix time never repeats, so such a log may be that of a whole day.
        if inside[np.isfinite(times)].mean() >= 0.8 or (unix and not by_clock and inside.any()):
            places = np.interp(times * unit_s, ordered_s, np.arange(len(ordered_s)))
            return np.where(inside, places, np.nan), unit_s, "on the recording's own clock"
    return None


def _from_start(
    times: Floats, column: str, recording: Recording
) -> tuple[Floats, float, str] | None:
    """The same for times that count from the recording's start."""
    sfreq, n_samples = recording.montage.sfreq, recording.data.shape[1]
    units = {"seconds": 1.0, "samples": 1 / sfreq, "milliseconds": 1e-3}
    if re.search("sample|index|idx", column.lower()):
        units = {"samples": 1 / sfreq}
    elif re.search(r"[^a-z]ms\b", column.lower()):
        units = {"milliseconds": 1e-3}
    shares = {unit: np.nanmax(times) * unit_s * sfreq / n_samples for unit, unit_s in units.items()}
    # An unnamed unit other than seconds must spread the trials over the recording.
    least = {unit: 0.0 if unit == "seconds" or len(units) == 1 else 0.6 for unit in units}
    fitting = [unit for unit, share in shares.items() if least[unit] <= share < 1]
    if np.nanmin(times) < 0 or len({units[unit] for unit in fitting}) != 1:
        return None
    unit_s = units[fitting[0]]
    return times * unit_s * sfreq, unit_s, f"as {fitting[0]} from the recording's start"


def _lengths(log: Log, onset: str, rows: list[int], times: Floats) -> Floats:
    """In the onsets' unit, from the column of ends that goes with theirs, or of durations."""
    names = {name.lower(): name for name, own in log.columns.items() if len(own) > rows[-1]}
    for word in ("end", "stop", "stopped", "offset", "off"):
        ending = re.sub(r"start(ed)?|begin|onset|(?<=_)on\b", word, onset.lower())
        if ending != onset.lower() and ending in names:
            lengths = numbers_in(log.columns[names[ending]])[rows] - times
            return np.where(lengths > 0, lengths, 0.0)
    if "duration" in names and not re.search("sample|stamp", onset.lower()):
        return np.nan_to_num(numbers_in(log.columns[names["duration"]])[rows])
    return np.zeros(len(rows))


def logs_beside(
    recording: Recording, stimulus: Stimulus
) -> Iterator[tuple[Path, float | None, list[Event]]]:
    """The small tables beside a recording that fit it as --labels, with --every, and the trials."""
    if (path := recording.origin.path) is None:
        return
    endings = (".csv", ".tsv", ".txt", ".xlsx", ".npy", ".json", ".jsonl")
    folder, stems = path if path.is_dir() else path.parent, own_names(path)
    files = [f for f in sorted(folder.iterdir()) if f.suffix.lower() in endings and f != path]
    small = [f for f in files if f.is_file() and f.stat().st_size < _LARGEST_LOG_BYTES]
    duration_s = recording.data.shape[1] / recording.montage.sfreq
    for file in sorted(small, key=lambda f: [stem not in f.name for stem in stems])[:_MOST_LOGS]:
        try:
            log, _ = open_log(str(file), None)
            column, cells = labels_in(log, None, stimulus)
            labels = list(filter(None, cells))
            # Another short recording also has times, and a column that varies.
            if not 1 < len(labels) <= duration_s * _MOST_TRIALS_HZ:
                continue
            options, pace_s = ReadOptions(labels=str(file)), duration_s / len(labels)
            # Trials that were saved end to end fill the recording exactly.
            filled = abs(pace_s - round(pace_s, 1)) * len(labels) * recording.montage.sfreq < 1.5
            if filled and not (recording.events or _times(log, column, cells)):
                options = replace(options, every_s=round(pace_s, 1))
            named, _ = with_labels(recording, options, stimulus)
        except (ValueError, OSError, EOFError):  # Any file may lie there.
            continue
        trials = [event for event in named.events if event.name in set(labels)]
        if 1 < len(event_kinds(trials, stimulus)) <= 2 * stimulus.n_targets + 12:
            yield file, options.every_s, trials
