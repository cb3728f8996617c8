"""What to ask of the user when a recording has no trials, with the likeliest answer."""

from collections.abc import Sequence
from typing import NamedTuple

from photic.hardware.contents import CODES, SPARSE, content_of
from photic.hardware.files.advice import Flags
from photic.hardware.files.events import trigger_events
from photic.hardware.files.kinds import event_kinds, guess_mapping, in_hz, trial_like
from photic.hardware.files.labels import OWN_NAME, logs_beside
from photic.hardware.files.options import format_events
from photic.hardware.files.recording import Event, Recording
from photic.hardware.files.trials import NO_EVENTS, for_whole_files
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
    if not kinds:
        return Question(f"{listed} {NO_EVENTS}", for_whole_files(recording.origin.path), {}, {})
    mapping, sure = guess_mapping(list(kinds), stimulus)
    if not mapping and (held := _held_from_zero(kinds, recording, stimulus)):
        kinds, mapping = held, {name: f"target/{name}" for name in held}
    if mapping:
        why = "Their names tell the targets."
        if not sure:
            why = "Say which is which target. They may count them in the stimulus's order."
        flags["--events"] = format_events(mapping)
        return Question(f"{listed} {why}", flags, kinds, mapping, listed, sure)
    likely = trial_like(list(kinds)) or list(kinds)
    if isinstance(stimulus, Ssvep) and all(map(in_hz, likely)):
        shown = ", ".join(f"{hz:g}" for hz in stimulus.frequencies)
        cause = (
            f"The stimulus has {shown} Hz. Give the one that was shown, or map them by --events."
        )
        return Question(f"{listed} {cause}", {}, kinds, {}, listed)
    if sum(len(kinds[name]) > 1 for name in likely) <= 1 < stimulus.n_targets > len(likely) - 1:
        n_trials = max(len(kinds[name]) for name in likely)
        cause = (
            "They do not tell the targets. If a log does, with a row for each trial, give it "
            "with --labels FILE or --labels FILE:COLUMN."
        )
        flags |= _for_log(recording, n_trials, stimulus)
        return Question(f"{listed} {cause}", flags, {}, {})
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


def _held_from_zero(
    kinds: dict[str, list[Event]], recording: Recording, stimulus: Stimulus
) -> dict[str, list[Event]]:
    """The kinds with the stretches between them, where a label held at 0 looked like a rest."""
    events = sorted(event for own in kinds.values() for event in own)
    counted = list(kinds) == [str(k) for k in range(1, stimulus.n_targets)]
    if not counted or not all(event.duration_s for event in events):
        return {}
    ends_s = [0.0, *(event.onset_s + event.duration_s for event in events)]
    starts_s = [*(e.onset_s for e in events), recording.data.shape[1] / recording.montage.sfreq]
    between = [Event(a, b - a, "0") for a, b in zip(ends_s, starts_s, strict=True) if b - a > 0.25]
    # A rest would lie between all trials, and never two trials end to end.
    adjacent = any(abs(a - b) < 0.02 for a, b in zip(ends_s[1:], starts_s[1:-1], strict=False))
    return {"0": between, **kinds} if between and (adjacent or len(kinds) == 1) else {}


def _for_log(recording: Recording, n_trials: int, stimulus: Stimulus) -> Flags:
    """The log beside the recording, if only one can be its own."""
    if (path := recording.origin.path) is None:
        return {}
    logs = list(logs_beside(path, n_trials))
    own = [log for log in logs if log[0].name.startswith(path.stem)]
    if len({tuple(labels) for _, labels in own or logs}) != 1:
        return {}
    file, labels = (own or logs)[0]
    flags = {"--labels": file.name.replace(path.stem, OWN_NAME, 1) if own else str(file)}
    return flags | _for_labels(labels, stimulus)


def _for_labels(labels: Sequence[str], stimulus: Stimulus) -> dict[str, str]:
    if "0" in labels or all(map(in_hz, labels)):
        return {}
    kinds = event_kinds([Event(k, 0.0, label) for k, label in enumerate(labels)], stimulus)
    mapping, _ = guess_mapping(list(kinds), stimulus)
    return {"--events": format_events(mapping)} if mapping else {}
