"""Which events are trials, of which target, and when each flickers. The same for every format."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from photic.core.errors import InputError
from photic.core.preprocessing import Preprocessing
from photic.core.settings import validated
from photic.hardware.files.advice import advise
from photic.hardware.files.cues import at_starts, named_roles, roles_in, until_ends, with_cues
from photic.hardware.files.events import (
    check_mapping,
    is_bad,
    is_trial,
    known_s,
    meanings_of,
    name_trials,
)
from photic.hardware.files.folders import to_join
from photic.hardware.files.kinds import event_kinds, guess_mapping, in_hz, target_at
from photic.hardware.files.labels import with_labels
from photic.hardware.files.options import END, TRIAL, ReadOptions, format_events
from photic.hardware.files.plausibility import paired, trial_doubts
from photic.hardware.files.recording import Event, Recording
from photic.stimuli.describing import filtered_out
from photic.stimuli.stimulus import Ssvep, Stimulus

# Nobody's gaze begins two trials this close together.
_REPEAT_S = 0.25
_SOON_S = 0.02
_UNKNOWN_TRIAL_S = 4.0
NO_EVENTS = (
    "If each file is one target, --join reads a person's files as one recording in which their "
    "names are the events, and --split S cuts them into trials. If the trials' times are in "
    "another file, give it with --labels FILE. If they came in a known order at a fixed pace, "
    "give those, as in --labels 2,0,1 --every 5."
)


def with_trials(
    recording: Recording, options: ReadOptions, stimulus: Stimulus | None = None
) -> Recording:
    """The recording with its trials named, timed and checked as `options` describe them.

    `stimulus` is needed only where a frequency stands for a target.
    """
    recording = _with_preprocessing(recording, options, stimulus)
    mapping = {name: _resolved(meaning, stimulus) for name, meaning in options.events.items()}
    labels: Collection[str] = ()
    if options.labels:
        own = meanings_of(recording.events, mapping).values()
        recording, listed = with_labels(recording, options, stimulus)
        labels = set(listed)
        mapping = _for_labels(labels, mapping, own)
    elif options.every_s:
        raise InputError("--every needs the trials' targets in order, as in --labels 2,0,1.")
    events, remarks = recording.events, list(recording.remarks)
    try:
        remarks += check_mapping(events, mapping)
    except InputError as error:
        # Why the events are missing is often among the remarks.
        cause = " ".join([str(error), *recording.remarks])
        flags = _evident(events, stimulus)
        if not events:
            cause, flags = f"{cause} {NO_EVENTS}", to_join(recording, stimulus)
        raise InputError(advise(cause, flags)) from None
    mapping |= _by_frequency(events, mapping, stimulus, remarks)
    events = _named(events, mapping, remarks)
    mapping |= roles_in(options.events)
    if any(map(is_trial, events)) and (
        spare := Counter(e.name for e in events if e.name in labels and not is_trial(e))
    ):
        counted = ", ".join(f"'{name:.40}' ({n})" for name, n in spare.most_common(8))
        remarks.append(f"Labels that stand for no target, and were left out: {counted}.")
    untouched = recording.origin.own and not (mapping or options.retimes)
    if not untouched:
        if not (options.onset_s or roles_in(mapping)):
            remarks += _later_start(events, mapping, stimulus)
        events = _timed(_without_repeats(events, options, remarks), options, stimulus, remarks)
        remarks += trial_doubts(events, options)
    if not (options.keep_bad or recording.origin.options.keep_bad):
        events = _outside_bad_spans(events, remarks)
    before = recording.origin.options
    in_force = replace(before, events=mapping or before.events)
    stamps_s = None if any(map(is_trial, events)) else recording.origin.stamps_s
    return replace(
        recording,
        events=events,
        remarks=tuple(dict.fromkeys(remarks)),
        origin=recording.origin._replace(options=in_force, stamps_s=stamps_s),
    )


def _named(
    events: Sequence[Event], mapping: Mapping[str, str], remarks: list[str]
) -> tuple[Event, ...]:
    """The events with the trials named. Starts and ends count only once a target is known."""
    roles = roles_in(mapping)
    named = name_trials(events, {name: mapping[name] for name in mapping if name not in roles})
    if not (roles and any(map(is_trial, named))):
        return named
    named = name_trials(events, mapping)
    if TRIAL in roles.values():
        named = at_starts(named, remarks)
        if not any(map(is_trial, named)):
            raise InputError(
                f"no event that --events calls '{TRIAL}' comes after one that tells a target. "
                "Correct its name, or leave it out."
            )
    return until_ends(named) if END in roles.values() else named


def _later_start(
    events: Sequence[Event], mapping: Mapping[str, str], stimulus: Stimulus | None
) -> list[str]:
    """A remark if another event follows each trial's, whose name says that the flicker starts."""
    trials = [event for event in events if event.target is not None]
    kinds = event_kinds((event for event in events if not is_trial(event)), stimulus)
    if not (mapping and (roles := named_roles(trials, kinds))):
        return []
    start = next(iter(roles))
    delays_s = [a.onset_s - b.onset_s for a, b in with_cues(trials, kinds[start]).items()]
    if np.median(delays_s) < _SOON_S and len(delays_s) <= len(trials):
        return []
    cause = f"'{start}' follows each trial's event. If the flicker begins there, say so."
    return [advise(cause, {"--events": format_events({**mapping, **roles})})]


def _evident(events: Sequence[Event], stimulus: Stimulus | None) -> dict[str, str | None]:
    """The option to try, if the events' names leave no doubt of their targets."""
    if stimulus is None:
        return {}
    mapping, sure = guess_mapping(list(event_kinds(events, stimulus)), stimulus)
    return {"--events": format_events(mapping)} if sure else {}


def _resolved(meaning: str, stimulus: Stimulus | None) -> str:
    if stimulus is None or not in_hz(meaning):
        return meaning
    if (target := target_at(meaning, stimulus)) is None:
        shown = stimulus.frequencies if isinstance(stimulus, Ssvep) else ()
        raise InputError(
            f"--events names {meaning}, which is not the frequency of exactly one target "
            f"({', '.join(f'{hz:g}' for hz in shown) or 'they have none'}). Give its number."
        )
    return f"target/{target}"


def _for_labels(
    labels: Collection[str], mapping: dict[str, str], own: Collection[str | None]
) -> dict[str, str]:
    """Labels that include 0 are the targets' numbers. Others may count from 1.

    `own` are the meanings of the recording's own events, whose starts and ends are named by now.
    """
    logged = meanings_of([Event(0, 0, label) for label in labels], mapping).values()
    done = [role for role in (TRIAL, END) if role in own or role not in logged]
    mapping = {name: meaning for name, meaning in mapping.items() if meaning not in done}
    mapping |= {END: END} if END in own else {}
    if mapping == roles_in(mapping) and "0" in labels and all(map(str.isdecimal, labels)):
        return {label: f"target/{label}" for label in sorted(set(labels), key=int)} | mapping
    return mapping


def _by_frequency(
    events: Sequence[Event], mapping: Mapping[str, str], stimulus: Stimulus | None, said: list[str]
) -> dict[str, str]:
    """The targets of events named like `8Hz`, unless other events are the trials."""
    if not isinstance(stimulus, Ssvep):
        return {}
    meanings = meanings_of(events, mapping)
    given = {n: Event(0, 0, meaning or "").target for n, meaning in meanings.items()}
    named = {name: target_at(name, stimulus) for name in meanings if in_hz(name)}
    for name, target in named.items():
        other = given[name]
        if other is not None and target not in (None, other) and other < stimulus.n_targets:
            said.append(f"'{name}' was given the target of {stimulus.frequencies[other]:g} Hz.")
    named = {n: t for n, t in named.items() if not meanings[n] and float(in_hz(n) or 0)}
    if any(t is not None for t in given.values()) or not named or None in named.values():
        return {}
    found = {name: f"target/{target}" for name, target in named.items()}
    said.append(f"Events were matched to targets by their frequency: {format_events(found)}.")
    return found


def _without_repeats(
    events: Sequence[Event], options: ReadOptions, remarks: list[str]
) -> tuple[Event, ...]:
    """Without the events that mark a trial a second time, as it begins or as it ends."""
    trials = [event for event in events if event.target is not None]
    length_s = options.trial_s or 0.0
    ends = set(trials[1::2]) if 0 < paired(trials) <= length_s + _REPEAT_S else set()
    kept: list[Event] = []
    last: dict[str, int] = {}
    previous_s: dict[str, float] = {}
    for event in events:
        soon = event.onset_s - previous_s.get(event.name, -np.inf) < _REPEAT_S
        if event.target is not None and (soon or event in ends):
            first = kept[last[event.name]]
            if event.duration_s:
                end_s = max(each.onset_s + each.duration_s for each in (first, event))
                kept[last[event.name]] = first._replace(duration_s=end_s - first.onset_s)
        else:
            last[event.name] = len(kept)
            kept.append(event)
        previous_s[event.name] = event.onset_s
    if n_repeats := len(events) - len(kept):
        remarks.append(f"Events that mark a trial a second time, and count for none: {n_repeats}.")
    return tuple(kept)


def _timed(
    events: Sequence[Event], options: ReadOptions, stimulus: Stimulus | None, remarks: list[str]
) -> tuple[Event, ...]:
    """Apply --onset, --trial-length and --split. If no trial is named yet, any event may be one."""
    if not options.retimes:
        return tuple(events)
    some = any(event.target is not None for event in events)
    onset_s, split_s = options.onset_s or 0.0, options.split_s
    timed: list[Event] = []
    n_short = n_split = 0
    for event in events:
        if is_bad(event) or (some and not is_trial(event)):
            timed.append(event)
            continue
        left_s = event.duration_s - max(onset_s, 0.0)
        duration_s = options.trial_s or known_s(left_s)
        n_pieces = int(duration_s / split_s + 0.01) if split_s and duration_s else 1
        n_short, n_split = n_short + (not n_pieces), n_split + (n_pieces > 1)
        length_s = split_s if split_s and duration_s else duration_s
        start_s = event.onset_s + onset_s
        timed += [Event(start_s + k * length_s, length_s, event.name) for k in range(n_pieces)]
    if n_short:
        remarks.append(f"Trials shorter than --split, and left out: {n_short}.")
    if split_s and not n_split:
        remarks.append("--split cut no trial. If events give no length, add --trial-length.")
    elif split_s and stimulus and stimulus.phase_locked:
        cycles = np.array([split_s / stimulus.cycle_s(k) for k in range(stimulus.n_targets)])
        if np.abs(cycles - cycles.round()).max() > 0.02:
            remarks.append(
                f"--split {split_s:g} is no whole number of cycles. If the flicker ran on through "
                "the cuts, choose one that is, or give the stimulus phase_locked = false."
            )
    return tuple(sorted(timed, key=lambda event: event.onset_s))


def _outside_bad_spans(events: Sequence[Event], remarks: list[str]) -> tuple[Event, ...]:
    """Without the trials that overlap a span named `BAD...`, which MNE leaves out too."""
    spans = [e for e in events if is_bad(e) and e.duration_s and e.name != "BAD_lost"]
    trials = [event for event in events if is_trial(event)]
    if not spans or not trials:
        return tuple(events)
    apart_s = [b.onset_s - a.onset_s for a, b in pairwise(trials)] or [np.inf]
    guess_s = min(_UNKNOWN_TRIAL_S, float(np.median(apart_s)) / 2)
    starts_s, spoilt = [span.onset_s for span in spans], {}
    for trial in trials:
        begun = spans[: bisect_left(starts_s, trial.onset_s + (trial.duration_s or guess_s) - 0.01)]
        for span in (s for s in begun if s.onset_s + s.duration_s > trial.onset_s + 0.01):
            spoilt[trial] = span.name
    remarks += [
        f"Trials left out for lying in {name}: {count}. --keep-bad keeps them."
        for name, count in Counter(spoilt.values()).items()
    ]
    return tuple(event for event in events if event not in spoilt)


def _with_preprocessing(
    recording: Recording, options: ReadOptions, stimulus: Stimulus | None
) -> Recording:
    asked = {key: getattr(options, key) for key in Preprocessing.model_fields}
    settings = validated(Preprocessing, asked, "The options").over(recording.preprocessing)
    if settings.reject and not recording.unit_known:
        raise InputError("--reject is in microvolts, and it gives no unit. Add --unit.")
    doubts = filtered_out(stimulus, settings) if stimulus else []
    remarks = (*recording.remarks, *(one for one in doubts if one not in recording.remarks))
    return replace(recording, preprocessing=settings, remarks=remarks)
