"""What a report is made from: files by participant, and the stimuli that they show."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from photic.app.analysis.attempts import MEASURED, counted_run, experiment_of, read_counted
from photic.core.errors import InputError
from photic.core.limits import MAX_WINDOW_S
from photic.decoders.registry import decoder_class
from photic.hardware.files.bids.runs import Entry, Run, is_run
from photic.hardware.files.options import ReadOptions
from photic.hardware.files.recording import Event, Recording
from photic.stimuli.loading import load_stimulus, preset_names
from photic.stimuli.stimulus import Cvep, Hfcc, Ssvep, Stimulus

MICROVOLTS = "\N{MICRO SIGN}V"
_UNSTATED = (-1, "")


@dataclass(frozen=True)
class Options:
    """What the user may choose."""

    stimulus: Stimulus | None = None
    """For files that do not say what flickered."""
    reading: ReadOptions = field(default_factory=ReadOptions)
    decoders: tuple[str, ...] = ()
    """Default: each stimulus's best."""
    trial_s: float | None = None
    folds: int = 5
    gaze_shift_s: float = 1.0

    def __post_init__(self) -> None:
        for name in self.decoders:
            decoder_class(name)
        if self.trial_s is not None and not 0 < self.trial_s <= MAX_WINDOW_S:
            raise InputError(
                f"--trial-length is {self.trial_s:g}. Give up to {MAX_WINDOW_S:g} seconds."
            )


@dataclass(frozen=True)
class Condition:
    """One stimulus in one task. A participant's trials of it are pooled over recordings."""

    name: str
    stimulus: Stimulus
    number: int
    """Its place in the report."""
    levels: tuple[tuple[str, str], ...] = ()
    """Of the factors that the protocol names."""
    shown_as: str = ""
    """Its name, without the levels in it."""

    def __hash__(self) -> int:
        return self.number

    @property
    def is_shifted(self) -> bool:
        """Whether its targets are shifts of one code."""
        return isinstance(self.stimulus, Cvep) and len(self.stimulus.shifts or ()) > 1

    @property
    def is_one_flicker(self) -> bool:
        """Whether it is a single steady flicker, so that one line can stand for it."""
        return isinstance(self.stimulus, Ssvep) and self.stimulus.n_targets == 1

    def target_name(self, target: int) -> str:
        """A target's number, with its label or what it shows."""
        stimulus = self.stimulus
        if stimulus.labels:
            return f"{target}: {' '.join(stimulus.labels[target].split())}"
        if isinstance(stimulus, Ssvep):
            return f"{target}: {stimulus.frequencies[target]:.4g} Hz"
        if isinstance(stimulus, Hfcc):
            return f"{target}: word {stimulus.words[target]}"
        return f"target {target}"


class Conditions:
    """Gives each distinct stimulus of each task a name of its own."""

    def __init__(self) -> None:
        self._known: dict[tuple[object, ...], Condition] = {}

    def of(
        self, stimulus: Stimulus, task: str = "", called: str = "", levels: Any = None
    ) -> Condition:
        """`called` is the stimulus's name in a protocol."""
        levels = (
            tuple((str(k), str(v)) for k, v in levels.items()) if isinstance(levels, dict) else ()
        )
        key = stimulus, task, called, levels
        if key not in self._known:
            name = called or _name_of(stimulus)
            taken, number = {known.name for known in self._known.values()}, len(self._known) + 1
            names = name, f"{name} in {task}" if task else name, f"{name} ({number})"
            name = next((free for free in names if free not in taken), names[-1])
            plain = name.replace(called, called.partition(" (")[0], 1) if levels else name
            self._known[key] = Condition(name, stimulus, number, levels, plain)
        return self._known[key]


def _flicker(stimulus: Stimulus) -> dict[str, Any]:
    on_grey = stimulus.look.field_grey is not None and stimulus.look.appearance
    return stimulus.model_dump(exclude={"look", "labels", "waveform"}) | {"on_grey": on_grey}


@cache
def _name_of(stimulus: Stimulus) -> str:
    for name in preset_names():
        if _flicker(load_stimulus(name)) == _flicker(stimulus):
            return name
    if isinstance(stimulus, Ssvep) and stimulus.n_targets == 1:
        return f"{stimulus.frequencies[0]:.4g} Hz"
    return f"{stimulus.n_targets}-target {stimulus.paradigm}"


@dataclass(frozen=True)
class Opened:
    """One recording, with all that is known of it."""

    participant: str
    name: str
    path: Path
    recording: Recording
    run: Run | None
    """If Photic made the recording. It has only the entries that count, as `recording` has."""
    conditions: Mapping[tuple[int, str], Condition]
    """By the stimulus's number in the run, and its name in the protocol."""

    @property
    def design(self) -> Mapping[str, Any]:
        """Its protocol's `[design]` table."""
        return experiment_of(self.run).get("protocol", {}).get("design", {}) if self.run else {}

    @property
    def duration_s(self) -> float:
        """The length of the recording."""
        return float(self.recording.data.shape[1] / self.recording.montage.sfreq)

    @property
    def unit(self) -> str:
        """The EEG's unit."""
        return MICROVOLTS if self.recording.unit_known else "file's unit"

    def named(self, name: str) -> list[Entry]:
        """What Photic marked as `name` or `name/...`."""
        return self.run.named(name) if self.run else []

    def condition_of(self, entry: Entry) -> Condition | None:
        """The condition that an entry belongs to, if it says."""
        return self.conditions.get(_key(entry))

    def by_condition(self) -> Iterator[tuple[Condition, Recording]]:
        """The recording with only one condition's trials, for each that has some."""
        keys = {entry.event.onset_s: _key(entry) for entry in self.named("target")}
        trials: dict[Condition, list[Event]] = {}
        for event in self.recording.events:
            key = keys.get(event.onset_s, _UNSTATED)
            if event.target is not None and key in self.conditions:
                trials.setdefault(self.conditions[key], []).append(event)
        for condition in sorted(trials, key=lambda condition: condition.number):
            yield condition, replace(self.recording, events=tuple(trials[condition]))


def _key(entry: Entry) -> tuple[int, str]:
    index = entry.details.get("stimulus")
    return (index, str(entry.details.get("condition") or "")) if type(index) is int else _UNSTATED


def by_participant(files: Sequence[Path]) -> dict[str, list[tuple[Path, str]]]:
    """Each participant's files, with a short name for each.

    Files with the same `sub-<code>` in their names are one person's. Any other stands alone.
    """
    grouped: dict[str, list[tuple[Path, str]]] = {}
    distinct = list({file.resolve(): file for file in files}.values())
    stems = [re.sub(r"(_eeg)?\.\w+(\.gz)?$", "", file.name) for file in distinct]
    for file, stem in zip(distinct, stems, strict=True):
        name = stem if stems.count(stem) == 1 else str(file)
        code = re.match(r"sub-([A-Za-z0-9]+)", stem)
        grouped.setdefault(code[1] if code else name, []).append((file, name))
    return grouped


def open_file(
    path: Path, name: str, participant: str, options: Options, conditions: Conditions
) -> Opened:
    """Read a recording. Photic's own say what flickered, and `options.stimulus` serves the rest."""
    recording = read_counted(
        path, options.reading, stimulus=None if is_run(path) else options.stimulus
    )
    run = counted_run(path).run if is_run(path) else None
    stimuli = (run and run.info.stimuli) or ((options.stimulus,) if options.stimulus else ())
    task, shown = run.info.task if run else "", {}
    entries = (entry for name in MEASURED for entry in (run.named(name) if run else ()))
    stated = {_key(entry): entry.details.get("factors") for entry in entries}
    order = list(experiment_of(run).get("triggers", ())) if run else []
    for index, called in sorted(
        stated, key=lambda k: (order.index(k[1]) if k[1] in order else 0, k)
    ):
        if 0 <= index < len(stimuli):
            shown[index, called] = conditions.of(
                stimuli[index], task, called, stated[index, called]
            )
    if len(stimuli) == 1 and not shown:
        shown[_UNSTATED] = conditions.of(stimuli[0], task)
    return Opened(participant, name, path, recording, run, shown)
