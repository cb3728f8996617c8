"""Remarks and refusals that say which description the EEG fits. Nothing is ever applied."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from photic.app.analysis.description.responses import (
    NO_TARGET,
    Lines,
    Responses,
    responses_to,
)
from photic.app.analysis.description.search import (
    A_LINE,
    Correction,
    find_correction,
    strongest_line,
)
from photic.core.errors import InputError
from photic.hardware.files.advice import advise
from photic.hardware.files.asking import Question, ask_for_trials
from photic.hardware.files.cues import followers, moved_to, roles_in
from photic.hardware.files.events import is_trial
from photic.hardware.files.kinds import event_kinds, in_number_order
from photic.hardware.files.options import TRIAL, format_events
from photic.hardware.files.plausibility import rate_flag
from photic.hardware.files.recording import IDLE, Event, Recording
from photic.stimuli.stimulus import Cvep, Ssvep, Stimulus

_SHORTEST_S, _LONGEST_GUESS_S = 0.5, 4.0
_FEWEST_TRIALS = 3
_MOST_KINDS = 160
_MOST_STARTS, _START_S, _A_RESPONSE = 4, 2.0, 3.5


class Kind(NamedTuple):
    """Events that are taken to mean the same."""

    names: Sequence[str]
    """As --events takes them."""
    meaning: str
    """`target/<k>`, `idle`, or empty if they are no trials."""
    events: Sequence[Event]


def description_doubts(recording: Recording, stimulus: Stimulus, window_s: float) -> list[str]:
    """A remark if the EEG fits another mapping, onset, rate or frequency far better."""
    if recording.origin.own and not recording.origin.options.events and recording.flips:
        return []
    by_meaning: dict[str, list[Event]] = {}
    for event in filter(is_trial, recording.events):
        by_meaning.setdefault(event.name, []).append(event)
    mapping = recording.origin.options.events
    kinds = [
        Kind([name for name in mapping if mapping[name] == meaning] or [meaning], meaning, events)
        for meaning, events in by_meaning.items()
    ]
    trials = [event for event in recording.events if event.target is not None]
    if len({event.target for event in trials}) == 1 < stimulus.n_targets and mapping:
        return [
            f"Every trial is named {trials[0].name}. If they had other targets, which a log "
            "gives, read it with --labels FILE and leave out --events."
        ]
    remarks = []
    apart_s = np.median(np.diff([event.onset_s for event in trials])) if trials[1:] else np.inf
    if window_s > apart_s + 0.3:
        remarks.append(f"Trials begin {apart_s:.3g} s apart, so each window reaches into the next.")
    others = event_kinds((e for e in recording.events if not is_trial(e)), stimulus)
    roles, causes, flags = roles_in(mapping), [], dict[str, str | None]()
    if not (roles or recording.origin.options.onset_s):
        kinds, roles = _at_start(recording, stimulus, kinds, others)
        if roles:
            causes = [_begins_at(roles)]
            flags["--events"] = format_events({**mapping, **roles})
    if found := _correction(recording, stimulus, kinds, window_s):
        more, asked = _worded(found, recording, stimulus, kinds, roles)
        causes, flags = causes + more, flags | asked
    if causes:
        remarks.append(advise(" ".join([*causes, "The result is for the trials as given."]), flags))
    return remarks


def no_trials(recording: Recording, stimulus: Stimulus) -> InputError:
    """The refusal of a recording with no trial. The EEG checks what the events' names suggest."""
    asked = ask_for_trials(recording, stimulus)
    if not asked.likely:
        return InputError(_in_turn(recording, stimulus, asked) or advise(asked.cause, asked.flags))
    # If the likely events show nothing, any of the others may be the trials.
    for tried in dict.fromkeys([tuple(asked.likely), *[tuple(asked.kinds)] * (not asked.sure)]):
        known = asked.mapping if tried == tuple(asked.likely) else {}
        kinds = [Kind([name], known.get(name, ""), asked.kinds[name]) for name in tried]
        roles, causes, flags = asked.roles, [], dict(asked.flags)
        if not roles:
            kinds, roles = _at_start(recording, stimulus, kinds, asked.kinds)
            causes = [_begins_at(roles)] if roles else []
            flags |= {"--events": format_events({**known, **roles})} if known else {}
        found = _correction(recording, stimulus, kinds, None)
        if found and not (asked.sure and found.remapped):
            more, own = _worded(found, recording, stimulus, kinds, roles)
            if not known and "--events" in own:
                more[0] = "The EEG tells which is which target."
            n_found = int(np.sum(found.fit.targets != NO_TARGET))
            if "--events" in own and n_found < stimulus.n_targets:
                more.append(f"That is {n_found} of the stimulus's {stimulus.n_targets} targets.")
            lead = asked.listed if "--events" in own else asked.cause
            return InputError(advise(" ".join([lead, *causes, *more]), flags | own))
        if known and (found or roles or _fits(recording, stimulus, kinds)):
            return InputError(advise(" ".join([asked.cause, *causes]), flags))
    return InputError(advise(asked.cause, asked.flags))


def _in_turn(recording: Recording, stimulus: Stimulus, asked: Question) -> str:
    """Advice if the commonest events go through the targets in a fixed order, by the EEG."""
    n = stimulus.n_targets
    events = max(asked.kinds.values(), key=len, default=[])
    if len(events) < 2 * n or len(events) % n or _share_frequencies(stimulus):
        return ""
    kinds = [Kind([], "", events[k::n]) for k in range(n)]
    found = _correction(recording, stimulus, kinds, None)
    if not found or found.speed != 1 or sorted(found.fit.targets.tolist()) != list(range(n)):
        return ""
    causes, flags = _worded(replace(found, remapped=False), recording, stimulus, kinds, {})
    flags["--labels"] = ",".join(map(str, found.fit.targets.tolist()))
    cause = "The EEG fits the targets in a fixed order. Check it against what was shown."
    return advise(" ".join([asked.listed, cause, *causes]), {**asked.flags, **flags})


def _at_start(
    recording: Recording,
    stimulus: Stimulus,
    kinds: list[Kind],
    others: Mapping[str, Sequence[Event]],
) -> tuple[list[Kind], dict[str, str]]:
    """The kinds moved to another event that follows them, if the response begins only there."""
    cues = {str(k): kind.events for k, kind in enumerate(kinds)}
    own = [event for kind in kinds if kind.meaning != IDLE for event in kind.events]
    tries = [(kinds, dict[str, str]())]
    for name, starts in list(followers(own, others).items())[:_MOST_STARTS]:
        moved = moved_to(starts, cues)
        tries.append(([kinds[int(k)]._replace(events=e) for k, e in moved.items()], {name: TRIAL}))
    if len(tries) == 1:
        return tries[0]
    measures = [
        (_responses(recording, stimulus, each, _START_S), _targets(each)) for each, _ in tries
    ]
    # A phase-locked response needs the exact start, so a later event need only fit about as well.
    share = 0.9 if stimulus.phase_locked else 1.25
    # The given targets first. Chance gives the best mapping of n kinds a z of about 1.5 root n.
    for free in (False, True):
        now, *later = ((r.best if free else r.fit)(t).z() if r else 0.0 for r, t in measures)
        if max(now, *later) > _A_RESPONSE + 1.5 * np.sqrt(len(kinds)) * free:
            return tries[1 + int(np.argmax(later))] if max(later) > share * now else tries[0]
    return tries[0]


def _begins_at(roles: Mapping[str, str]) -> str:
    return f"The response to the flicker begins at the event '{next(iter(roles))}'."


def peaks_hz(recording: Recording, kinds: Mapping[str, Sequence[Event]]) -> dict[str, float]:
    """For each kind of event that has one, the frequency at which it stands out from the others."""
    listed = [Kind([name], IDLE * (name == IDLE), events) for name, events in kinds.items()]
    responses = _responses(recording, Ssvep(frequencies=(24.0,), phase_locked=False), listed)
    if not isinstance(responses, Lines):
        return {}
    lines = {name: strongest_line(responses, np.array([k])) for k, name in enumerate(kinds)}
    return {name: round(hz, 1) for name, (hz, score) in lines.items() if score > A_LINE}


def _targets(kinds: Sequence[Kind]) -> np.ndarray:
    found = (Event(0.0, 0.0, kind.meaning).target for kind in kinds)
    return np.array([NO_TARGET if target is None else target for target in found])


def length_s(events: Sequence[Event]) -> float:
    """How much EEG to look at after each event: its length, or most of the time to the next."""
    if known_s := [event.duration_s for event in events if event.duration_s]:
        return max(_SHORTEST_S, float(np.quantile(known_s, 0.25)))
    apart_s = np.diff(sorted(event.onset_s for event in events))
    return float(np.clip(0.6 * np.median(apart_s), 1.0, _LONGEST_GUESS_S)) if len(apart_s) else 1.0


def _responses(
    recording: Recording,
    stimulus: Stimulus,
    kinds: Sequence[Kind],
    most_s: float = np.inf,
) -> Responses | None:
    events = [event for kind in kinds if kind.meaning != IDLE for event in kind.events]
    enough = 2 <= len(kinds) <= _MOST_KINDS and len(events) >= _FEWEST_TRIALS
    if not enough or recording.montage.sfreq < 32 or not recording.montage.rows("eeg"):
        return None
    onsets_s = [[event.onset_s for event in kind.events] for kind in kinds]
    return responses_to(recording, stimulus, onsets_s, min(most_s, length_s(events)))


def _fits(recording: Recording, stimulus: Stimulus, kinds: Sequence[Kind]) -> bool:
    responses = _responses(recording, stimulus, kinds)
    return bool(responses and responses.fit(_targets(kinds)).z() > 3)


def _correction(
    recording: Recording, stimulus: Stimulus, kinds: Sequence[Kind], window_s: float | None
) -> Correction | None:
    if (responses := _responses(recording, stimulus, kinds)) is None:
        return None
    return find_correction(responses, _targets(kinds), recording.montage.sfreq, window_s or 1.0)


def _worded(
    found: Correction,
    recording: Recording,
    stimulus: Stimulus,
    kinds: Sequence[Kind],
    roles: Mapping[str, str],
) -> tuple[list[str], dict[str, str | None]]:
    """A sentence for each change, and the options that ask for them."""
    options, causes, flags = recording.origin.options, [], dict[str, str | None]()
    if found.remapped and _share_frequencies(stimulus):
        causes.append(
            "The EEG fits another mapping of events to targets: they respond at each other's "
            "frequencies. Check --events against the order of the stimulus file."
        )
    elif found.remapped:
        causes.append("The EEG fits another mapping of events to targets.")
        flags["--events"] = format_events({**_mapping(found, kinds), **roles})
    if found.or_onset_s and any(kind.meaning for kind in kinds):
        causes.append(
            "As the targets come in a fixed order, the events may instead be a trial out of step: "
            f"--onset {(options.onset_s or 0.0) + found.or_onset_s:.6g} fits as well."
        )
    if found.onset_s:
        when = f"{abs(found.onset_s):g} s {'after' if found.onset_s > 0 else 'before'}"
        causes.append(f"The response to the flicker begins about {when} each trial's start.")
        flags["--onset"] = f"{(options.onset_s or 0.0) + found.onset_s:.6g}"
        flags |= _length_after(found, recording, kinds)
    if found.speed != 1:
        faster = _flicker_at(stimulus, found.speed)
        if found.true_hz:
            causes.append(
                f"The EEG fits a sampling rate of {found.true_hz:g} Hz, not "
                f"{recording.montage.sfreq:g}. If the rate is right, the stimulus had {faster}."
            )
            flags[rate_flag(options)] = f"{found.true_hz:g}"
        else:
            causes.append(
                f"The EEG fits {faster}, as on another screen. Correct the stimulus file."
            )
    if found.frequencies and isinstance(stimulus, Ssvep):
        moves = [
            f"target {k} at {hz:.1f} Hz (not {stimulus.frequencies[k]:g})"
            for k, hz in sorted(found.frequencies.items())
        ]
        causes.append(
            f"The EEG responds at another frequency: {', '.join(moves)}. Check 'frequencies' in "
            "the stimulus file against what the display showed."
        )
    return causes, flags


def _share_frequencies(stimulus: Stimulus) -> bool:
    """Then a spectrum cannot tell which target an event is."""
    return isinstance(stimulus, Ssvep) and len(set(stimulus.frequencies)) < stimulus.n_targets


def _mapping(found: Correction, kinds: Sequence[Kind]) -> Mapping[str, str]:
    """A kind that loses its target is idle, if any was."""
    spare = IDLE * any(kind.meaning == IDLE for kind in kinds)
    meanings = {
        name: spare if target == NO_TARGET else f"target/{target}"
        for kind, target in zip(kinds, found.fit.targets.tolist(), strict=True)
        for name in kind.names
    }
    return {
        name: meanings[name] for name in sorted(meanings, key=in_number_order) if meanings[name]
    }


def _length_after(found: Correction, recording: Recording, kinds: Sequence[Kind]) -> dict[str, str]:
    """--onset leaves an event's end where it is. That is wrong if the whole event was early."""
    events = [event for kind in kinds if kind.meaning != IDLE for event in kind.events]
    if (
        found.onset_s < 0
        or recording.origin.options.trial_s
        or not all(e.duration_s for e in events)
    ):
        return {}
    whole_s = length_s(events)
    return {"--trial-length": f"{whole_s:.3g}"} if 0.25 < whole_s - found.onset_s < 2 else {}


def _flicker_at(stimulus: Stimulus, speed: float) -> str:
    if isinstance(stimulus, Ssvep):
        listed = ", ".join(f"{speed * hz:.4g}" for hz in stimulus.frequencies[:12])
        return f"frequencies = [{listed}{', ...' * (stimulus.n_targets > 12)}]"
    if isinstance(stimulus, Cvep):
        return f"bit_rate = {speed * stimulus.bit_rate:.4g}"
    return f"{speed:.4g} times its frequencies"
