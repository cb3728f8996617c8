"""What to ask of the user when a recording has no trials, with the likeliest answer."""

from dataclasses import replace
from typing import NamedTuple

from photic.hardware.contents import CODES, SPARSE, content_of
from photic.hardware.files.advice import Flags
from photic.hardware.files.events import trigger_events
from photic.hardware.files.folders import to_join
from photic.hardware.files.kinds import event_kinds, guess_mapping, in_hz, trial_like
from photic.hardware.files.labels import OWN_NAME, logs_beside
from photic.hardware.files.options import format_events
from photic.hardware.files.recording import Event, Recording
from photic.hardware.files.trials import NO_EVENTS
from photic.hardware.triggers import decode_trigger
from photic.stimuli.stimulus import Ssvep, Stimulus

NO_TRIALS = "No trial is named target/<k>."
_MOST_LISTED = 12


class Question(NamedTuple):
    """Why there are no trials, and the options that may give them."""

    cause: str
    flags: Flags
    kinds: dict[str, list[Event]]
    """The events that may be the trials, by the name or pattern that --events takes."""
    mapping: dict[str, str]
    """What their names suggest."""
    listed: str = ""
    """The first sentences of `cause`, which only say what the recording has."""
    sure: bool = False


def ask_for_trials(recording: Recording, stimulus: Stimulus) -> Question:
    """For a recording none of whose events is a target's trial."""
    kinds, flags = event_kinds(recording.events, stimulus), dict[str, str | None]()
    found = _counted(kinds)
    listed = f"{NO_TRIALS} The events are: {found or 'none'}."
    if left_out := [remark for remark in recording.remarks if "left out for" in remark]:
        return Question(f"No trial is left. {' '.join(left_out)}", {}, {}, {})
    if len(kinds) < min(2, stimulus.n_targets) and (coded := _coded_channel(recording, stimulus)):
        flags["--markers"], kinds = coded
        listed += f" The channel {coded[0]} holds the codes {_counted(kinds)}."
    if (zeros := _held_at_zero(kinds, recording)) and "0" in guess_mapping(["0", *kinds], stimulus)[
        0
    ]:
        kinds = {"0": zeros, **kinds}
    mapping, sure = guess_mapping(list(kinds), stimulus)
    likely = trial_like(list(kinds)) or list(kinds)
    untold = (
        sum(len(kinds[name]) > 1 for name in likely) <= 1 < stimulus.n_targets > len(likely) - 1
    )
    if not mapping and untold and not any(map(in_hz, likely)):
        listed += " They do not tell the targets." * bool(kinds)
        if not (logged := _own_log(recording, kinds, stimulus)):
            if not kinds:
                return Question(f"{listed} {NO_EVENTS}", to_join(recording, stimulus), {}, {})
            cause = "If a log has a row for each trial, give it with --labels FILE[:COLUMN]."
            return Question(f"{listed} {cause}", flags, {}, {})
        flags["--labels"], kinds = logged
        listed += f" The log {logged[0]} fits it, with the labels {_counted(kinds)}."
        mapping, sure = guess_mapping(list(kinds), stimulus)
        likely = trial_like(list(kinds)) or list(kinds)
    if mapping:
        why = "Their names tell the targets."
        if not sure:
            why = "Say which is which target. They may count them in the stimulus's order."
        flags["--events"] = format_events(mapping)
        return Question(f"{listed} {why}", flags, kinds, mapping, listed, sure)
    if not kinds:
        return Question(f"{listed} {NO_EVENTS}", to_join(recording, stimulus), {}, {})
    if isinstance(stimulus, Ssvep) and all(map(in_hz, likely)):
        shown = ", ".join(f"{hz:g}" for hz in stimulus.frequencies)
        cause = (
            f"The stimulus has {shown} Hz. Give the one that was shown, or map them by --events."
        )
        return Question(f"{listed} {cause}", {}, kinds, {}, listed)
    example = format_events(dict.fromkeys(likely[: stimulus.n_targets][:_MOST_LISTED], "?"))
    cause = f'Say which is which target, counted from 0, in place of each ?: --events "{example}".'
    return Question(f"{listed} {cause}", flags, kinds, {}, listed)


def _counted(kinds: dict[str, list[Event]]) -> str:
    commonest = sorted(kinds, key=lambda name: -len(kinds[name]))[:_MOST_LISTED]
    found = ", ".join(f"'{n:.80}' ({len(kinds[n])})" for n in kinds if n in commonest)
    return found + f" and {len(kinds) - _MOST_LISTED} more" * (len(kinds) > _MOST_LISTED)


def _coded_channel(
    recording: Recording, stimulus: Stimulus
) -> tuple[str, dict[str, list[Event]]] | None:
    """The channel whose number of codes is nearest to that of the targets, and its events."""
    montage, found = recording.montage, {}
    for row in montage.rows("misc"):
        if content_of(recording.data[row], montage.sfreq) in (CODES, SPARSE):
            codes = decode_trigger(recording.data[row], montage.sfreq)
            kinds = event_kinds(trigger_events(codes, montage.sfreq, {}), stimulus)
            # One code may mark every trial's start, where nothing else does.
            starts = not recording.events and sum(map(len, kinds.values())) >= stimulus.n_targets
            fewest = 1 if starts else max(1, stimulus.n_targets - 1)
            if fewest <= len(kinds) <= stimulus.n_targets + 3:
                found[montage.channels[row]] = kinds
    best = min(found, key=lambda name: abs(len(found[name]) - stimulus.n_targets), default=None)
    return None if best is None else (best, found[best])


def _held_at_zero(kinds: dict[str, list[Event]], recording: Recording) -> list[Event]:
    """The stretches between held labels, if a label of 0 may have been taken for a rest."""
    events = sorted(event for own in kinds.values() for event in own)
    if not events or "0" in kinds or not all(e.duration_s and e.name.isdecimal() for e in events):
        return []
    ends_s = [0.0, *(event.onset_s + event.duration_s for event in events)]
    starts_s = [*(e.onset_s for e in events), recording.data.shape[1] / recording.montage.sfreq]
    # A rest would lie between all trials, and never leave two of them end to end.
    adjacent = any(abs(a - b) < 0.02 for a, b in zip(ends_s[1:], starts_s[1:-1], strict=False))
    between = zip(ends_s, starts_s, strict=True)
    return [Event(a, b - a, "0") for a, b in between if b - a > 0.25 and adjacent]


def _own_log(
    recording: Recording, kinds: dict[str, list[Event]], stimulus: Stimulus
) -> tuple[str, dict[str, list[Event]]] | None:
    """The log beside a recording as --labels takes it, and its trials, if no other says else."""
    path, events = recording.origin.path, tuple(event for own in kinds.values() for event in own)
    logs = list(logs_beside(replace(recording, events=events), stimulus))
    own = [log for log in logs if path and log[0].name.startswith(path.stem)]
    # Two logs agree if they group the trials alike, whatever they call them.
    names = ([event.name for event in trials] for _, trials in own or logs)
    if path is None or len({tuple(map(each.index, each)) for each in names}) != 1:
        return None
    file, trials = (own or logs)[0]
    name = file.name.replace(path.stem, OWN_NAME, 1) if own else str(file)
    return name, event_kinds(trials, stimulus)
