"""What to ask of the user when a recording has no trials, with the likeliest answer."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from photic.hardware.contents import CODES, SPARSE, content_of
from photic.hardware.files.advice import Flags, advise
from photic.hardware.files.cues import followers, moved_to, named_roles, roles_in, with_cues
from photic.hardware.files.events import trigger_events
from photic.hardware.files.folders import to_join, to_split
from photic.hardware.files.kinds import event_kinds, guess_mapping, in_hz, some_targets, trial_like
from photic.hardware.files.labels import logs_beside
from photic.hardware.files.logs import OWN_NAME, grouping, own_names
from photic.hardware.files.options import END, TRIAL, format_events
from photic.hardware.files.recording import IDLE, Event, Recording
from photic.hardware.files.trials import NO_EVENTS
from photic.hardware.triggers import decode_trigger
from photic.stimuli.stimulus import Ssvep, Stimulus

NO_TRIALS = "No trial is named target/<k>."
_MOST_LISTED = 12
Kinds = dict[str, list[Event]]


class Question(NamedTuple):
    """Why there are no trials, and the options that may give them."""

    cause: str
    flags: Flags
    kinds: Kinds
    """The events that may be the trials, by the name or pattern that --events takes."""
    mapping: dict[str, str]
    """What their names suggest."""
    listed: str = ""
    """The first sentences of `cause`, which only say what the recording has."""
    sure: bool = False
    roles: Mapping[str, str] = {}
    """The events that start and end the flicker. `kinds` then lie at the starts."""
    likely: Sequence[str] = ()
    """The kinds that most look like the targets'."""


def ask_for_trials(recording: Recording, stimulus: Stimulus) -> Question:
    """For a recording none of whose events is a target's trial."""
    if left_out := [remark for remark in recording.remarks if "left out for" in remark]:
        return Question(f"No trial is left. {' '.join(left_out)}", {}, {}, {})
    kinds, flags, listed = _sources(recording, stimulus)
    mapping, sure = guess_mapping(list(kinds), stimulus)
    likely = list(mapping) or _cue_like(kinds, stimulus)
    mapping = mapping or some_targets(likely, stimulus.n_targets)
    if not mapping and _untold(kinds, stimulus):
        flags = flags or to_join(recording, stimulus)
        cause = "If a log has a row for each trial, give it with --labels FILE[:COLUMN]."
        cause += " If a file's name tells its target, --join reads the files as one." * (
            "--join" in flags
        )
        return Question(f"{listed} {cause if kinds else NO_EVENTS}", flags, kinds, {}, listed)
    cues = [event for name in likely if mapping.get(name) != IDLE for event in kinds[name]]
    roles = roles_in(recording.origin.options.events) or named_roles(cues, kinds)
    if start := next((name for name in roles if roles[name] == TRIAL and name in kinds), None):
        kinds = moved_to(kinds[start], {name: kinds[name] for name in likely if name not in roles})
        mapping, likely = {name: mapping[name] for name in mapping if name in kinds}, list(kinds)
        listed += f" The flicker seems to begin at '{start}'."
    if mapping:
        cause = "Their names tell the targets."
        if not sure:
            cause = "Say which is which target. They may count them in the stimulus's order."
        flags["--events"] = format_events(mapping | roles)
    elif isinstance(stimulus, Ssvep) and all(map(in_hz, likely)):
        shown = ", ".join(f"{hz:g}" for hz in stimulus.frequencies)
        cause = (
            f"The stimulus has {shown} Hz. Give the one that was shown, or map them by --events."
        )
    else:
        example = format_events(
            dict.fromkeys(likely[: stimulus.n_targets][:_MOST_LISTED], "?") | roles
        )
        cause = (
            f'Say which is which target, counted from 0, in place of each ?: --events "{example}".'
        )
    return Question(f"{listed} {cause}", flags, kinds, mapping, listed, sure, roles, likely)


def _sources(recording: Recording, stimulus: Stimulus) -> tuple[Kinds, dict[str, str | None], str]:
    """The events, or else a channel's codes or a log's rows; their options; and that in words."""
    kinds, flags = event_kinds(recording.events, stimulus), dict[str, str | None]()
    listed = f"{NO_TRIALS} The events are: {_counted(kinds) or 'none'}."
    if len(kinds) < min(2, stimulus.n_targets) and (coded := _coded_channel(recording, stimulus)):
        flags["--markers"], kinds = coded
        listed += f" The channel {coded[0]} holds the codes {_counted(kinds)}."
    zeros = _held_at_zero(kinds, recording)
    if zeros and "0" in guess_mapping(["0", *kinds], stimulus)[0]:
        kinds = {"0": zeros, **kinds}
    if not guess_mapping(list(kinds), stimulus)[0] and _untold(kinds, stimulus):
        logged = _own_log(recording, kinds, stimulus)
        told = not logged and some_targets(_cue_like(kinds, stimulus), stimulus.n_targets)
        listed += " They do not tell the targets." * bool(kinds and not told)
        if logged:
            flags, kinds = flags | logged[0], logged[1]
            listed += f" The log {flags['--labels']} fits it, with the labels {_counted(kinds)}."
    return kinds, flags, listed


def _cue_like(kinds: Kinds, stimulus: Stimulus) -> list[str]:
    """The kinds that may tell targets. One that every trial has is several times as frequent."""
    most = max(map(len, kinds.values()), default=0)
    rarer = [name for name, events in kinds.items() if len(events) < 0.7 * most]
    fewest = min(stimulus.n_targets, 4)
    if len(rarer) >= fewest and _one_each([e for name in rarer for e in kinds[name]], kinds, most):
        plain = trial_like(rarer)
        return plain if len(plain) >= fewest else rarer
    return trial_like(list(kinds)) or list(kinds)


def _one_each(cues: Sequence[Event], kinds: Kinds, most: int) -> bool:
    """Whether the commonest kind has one of the cues before each of its events, or after each."""
    commonest = sorted(next(events for events in kinds.values() if len(events) == most))
    gaps = np.searchsorted([event.onset_s for event in commonest], [cue.onset_s for cue in cues])
    return 0.9 * most <= len(set(gaps.tolist())) and len(cues) <= 1.2 * most + 4


def _count_trials(kinds: Kinds, stimulus: Stimulus) -> bool:
    """Whether the events only number the trials."""
    names = [event.name for event in sorted(event for own in kinds.values() for event in own)]
    return len(names) > stimulus.n_targets + 1 and names == [str(k + 1) for k in range(len(names))]


def _untold(kinds: Kinds, stimulus: Stimulus) -> bool:
    """Whether the events are too few in kind to tell the targets, or every trial has them all."""
    likely = _cue_like(kinds, stimulus)
    if _count_trials(kinds, stimulus):
        return True
    if any(map(in_hz, likely)) or stimulus.n_targets < 2:
        return not kinds
    recurring = sorted((kinds[name] for name in likely if len(kinds[name]) > 1), key=min)
    if len(recurring) <= 1:
        return len(likely) <= stimulus.n_targets - bool(not recurring)
    in_turn = len(followers(recurring[0], kinds)) >= len(recurring) - 1
    return in_turn and len(recurring) < stimulus.n_targets


def for_more_trials(recording: Recording, stimulus: Stimulus) -> str:
    """How a recording with under three trials of each target may give enough to train on."""
    trials = [event for event in recording.events if event.target is not None]
    if len(trials) >= 3 * len({event.target for event in trials}) and len(trials) >= 5:
        return ""
    options, flags = recording.origin.options, dict[str, str | None]()
    if not any(event.duration_s for event in trials):
        others = event_kinds(event for event in recording.events if event.target is None)
        if len(ends := followers(trials, others)) == 1 and options.events:
            ((name, events),) = ends.items()
            flags["--events"] = format_events({**options.events, name: END})
            trials = [
                c._replace(duration_s=e.onset_s - c.onset_s)
                for e, c in with_cues(trials, events).items()
            ]
    if split := to_split(min(event.duration_s for event in trials), stimulus):
        cause = (
            "If each event's flicker lasts until the next event" if flags else "As they are long"
        )
        return advise(f" {cause}, they can be cut into more trials.", flags | split)
    cause = " If they are long, cut them with --trial-length S --split S."
    cause += " --decoder fbcca needs no training." * isinstance(stimulus, Ssvep)
    path = recording.origin.path
    if options.join or not path or sum(f.suffix == path.suffix for f in path.parent.iterdir()) < 2:
        return cause
    return advise(f"{cause} If several files are one person's, join them.", {"--join": None})


def _counted(kinds: Kinds) -> str:
    commonest = sorted(kinds, key=lambda name: -len(kinds[name]))[:_MOST_LISTED]
    found = ", ".join(f"'{n:.80}' ({len(kinds[n])})" for n in kinds if n in commonest)
    return found + f" and {len(kinds) - _MOST_LISTED} more" * (len(kinds) > _MOST_LISTED)


def _coded_channel(recording: Recording, stimulus: Stimulus) -> tuple[str, Kinds] | None:
    """The channel whose number of codes is nearest to that of the targets, and its events."""
    montage, found = recording.montage, {}
    for row in montage.rows("misc"):
        if content_of(recording.data[row], montage.sfreq) in (CODES, SPARSE):
            codes = decode_trigger(recording.data[row], montage.sfreq)
            kinds = event_kinds(trigger_events(codes, montage.sfreq, {}), stimulus)
            # One code may mark every trial's start, where nothing else does.
            starts = not recording.events and sum(map(len, kinds.values())) >= stimulus.n_targets
            fewest = 1 if starts else max(1, stimulus.n_targets - 1)
            if fewest <= len(kinds) <= stimulus.n_targets + 3 or _count_trials(kinds, stimulus):
                found[montage.channels[row]] = kinds
    best = min(found, key=lambda name: abs(len(found[name]) - stimulus.n_targets), default=None)
    return None if best is None else (best, found[best])


def _held_at_zero(kinds: Kinds, recording: Recording) -> list[Event]:
    """The stretches between held labels, if a label of 0 may have been taken for a rest."""
    events = sorted(event for name, own in kinds.items() if name.isdecimal() for event in own)
    if not events or "0" in kinds or not all(event.duration_s for event in events):
        return []
    ends_s = [0.0, *(event.onset_s + event.duration_s for event in events)]
    starts_s = [*(e.onset_s for e in events), recording.data.shape[1] / recording.montage.sfreq]
    # A rest would lie between all trials, and never leave two of them end to end.
    adjacent = any(abs(a - b) < 0.02 for a, b in zip(ends_s[1:], starts_s[1:-1], strict=False))
    between = zip(ends_s, starts_s, strict=True)
    return [Event(a, b - a, "0") for a, b in between if b - a > 0.25 and adjacent]


def _own_log(
    recording: Recording, kinds: Kinds, stimulus: Stimulus
) -> tuple[dict[str, str | None], Kinds] | None:
    """The options that read the log beside a recording, and its trials, if no other says else."""
    path, events = recording.origin.path, tuple(event for own in kinds.values() for event in own)
    if path is None or recording.origin.options.labels:
        return None
    logs = list(logs_beside(replace(recording, events=events), stimulus))
    if own := [log for log in logs if _as_own(log[0], path)]:
        logs = own
    else:  # One that is named after another recording is that one's.
        others = [file for file in path.parent.iterdir() if file.suffix == path.suffix]
        logs = [log for log in logs if not any(_as_own(log[0], f) for f in others if f != log[0])]
    if len({grouping([event.name for event in trials]) for *_, trials in logs}) != 1:
        return None
    file, every_s, trials = logs[0]
    # A bare name is looked for beside each recording, so each folder's own log is read.
    bare = not Path(file.name).exists() or file.samefile(file.name)
    flags: dict[str, str | None] = {
        "--labels": _as_own(file, path) or (file.name if bare else str(file))
    }
    return flags | ({"--every": f"{every_s:g}"} if every_s else {}), event_kinds(trials, stimulus)


def _as_own(log: Path, recording: Path) -> str | None:
    """A log's name with `{name}` for the recording's, if it holds that."""
    wholes = (rf"(?<![^\W_]){re.escape(name)}(?![^\W_])" for name in own_names(recording))
    found = (re.subn(whole, OWN_NAME, log.name, count=1) for whole in wholes)
    return next((name for name, n_found in found if n_found), None)
