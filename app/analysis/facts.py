"""What a recording holds, and what to do with it next."""

import re
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from photic.app.analysis.description.check import length_s, no_trials, peaks_hz
from photic.hardware.files.advice import Flags, advised
from photic.hardware.files.bids.runs import is_run, read_run
from photic.hardware.files.cues import followers
from photic.hardware.files.events import is_trial
from photic.hardware.files.kinds import event_kinds, in_hz, in_number_order, target_at, trial_like
from photic.hardware.files.options import format_events
from photic.hardware.files.recording import Event, Recording
from photic.hardware.losses import lost_spans
from photic.stimuli.stimulus import Ssvep, Stimulus

_USUAL_WINDOW_S = 2.0


class NextStep(NamedTuple):
    """What `photic evaluate` still needs. With no `flags`, the note says what to do first."""

    note: str
    flags: Flags | None


def kinds_of(recording: Recording, stimulus: Stimulus | None = None) -> dict[str, list[Event]]:
    """The trials by their names or, if there are none, the events by kind."""
    trials = list(filter(is_trial, recording.events))
    if not any(trial.target is not None for trial in trials):
        return {} if recording.origin.own else event_kinds(recording.events, stimulus)
    names = sorted({trial.name for trial in trials}, key=in_number_order)
    return {name: [trial for trial in trials if trial.name == name] for name in names}


def next_step(recording: Recording, stimulus: Stimulus | None) -> NextStep:
    """The options that take a recording to an accuracy, beyond those that it was read with."""
    kinds = kinds_of(recording, stimulus)
    trials = [event for event in recording.events if event.target is not None]
    likely = trial_like(list(kinds))
    events = trials or [event for name in likely for event in kinds[name]]
    window_s = min(_USUAL_WINDOW_S, int(10 * length_s(events) + 1e-6) / 10)
    window: dict[str, str | None] = {"--window": f"{window_s:g}"}
    window |= {flag: value for text in recording.remarks for flag, value in advised(text).items()}
    if trials:
        return NextStep("", window)
    if (
        likely
        and all(map(in_hz, likely))
        and (not stimulus or all(target_at(n, stimulus) is not None for n in likely))
    ):
        return NextStep("", window)
    if stimulus:
        text = str(no_trials(recording, stimulus))
        flags = advised(text)
        return (
            NextStep(text.rpartition(" Try: ")[0], window | flags)
            if flags
            else NextStep(text, None)
        )
    by_hz = [re.findall(r"(?i)(?<=freq)\D{0,7}?([\d.]+)|([\d.]+) ?hz", name) for name in likely]
    several = len(likely) > 1
    if several and all(len(found) == 1 for found in by_hz) and not followers(events, kinds):
        mapping = {name: f"{''.join(hz[0])}Hz" for name, hz in zip(likely, by_hz, strict=True)}
        if len(set(mapping.values())) == len(mapping):
            return NextStep("", window | {"--events": format_events(mapping)})
    counts = [len(kinds[name]) for name in likely]
    numbered = len({re.sub(r"\d+", "#", name) for name in likely}) == 1
    if not (several and numbered and max(counts) <= 2 * min(counts) and len(kinds) == len(likely)):
        return NextStep(
            "With the stimulus, Photic looks for the trials and says what to add.", window
        )
    mapping = {name: f"target/{k}" for k, name in enumerate(likely)}
    note = "Check that --events lists the targets' events, in the stimulus's order."
    return NextStep(note, window | {"--events": format_events(mapping)})


def stimulus_lines(recording: Recording) -> list[str]:
    """A stimulus file to begin from, with the frequencies that the events' names give, if any."""
    named = sorted({float(hz) for e in recording.events if (hz := in_hz(e.name)) and float(hz)})
    listed = ", ".join(f"{hz:g}" for hz in named or (8, 10, 12))
    note = "" if named else "  # yours, in the targets' order"
    return [
        'paradigm = "ssvep"',
        f"frequencies = [{listed}]{note}",
        "phase_locked = false  # true if each trial began at the same point of the cycle",
    ]


def facts_of(path: Path, recording: Recording, stimulus: Stimulus | None = None) -> dict[str, Any]:
    """Its rate, channels, length and events, as JSON values."""
    montage, n_samples = recording.montage, recording.data.shape[1]
    counts = Counter(event.name for event in recording.events)
    in_order = sorted(counts, key=in_number_order)
    steady = stimulus is None or isinstance(stimulus, Ssvep)
    n_bridged = len(lost_spans(recording.data))
    facts = {
        "file": str(path),
        "sfreq": montage.sfreq,
        "channels": montage.channels,
        "kinds": montage.kinds,
        "unit": "uV" if recording.unit_known else None,
        "n_samples": n_samples,
        "duration_s": n_samples / montage.sfreq,
        "events": {name: counts[name] for name in in_order},
        "peaks_hz": peaks_hz(recording, kinds_of(recording, stimulus)) if steady else {},
        "gaps": len(recording.gaps) + n_bridged,
        "bridged": n_bridged,
        "frames": len(recording.flips),
        "simulated": recording.simulated,
        "remarks": recording.remarks,
    }
    if is_run(path):
        run = read_run(path).info
        stimuli = [f"{each.paradigm} (targets: {each.n_targets})" for each in run.stimuli]
        facts |= {"participant": run.participant, "task": run.task, "stimuli": stimuli}
    return facts
