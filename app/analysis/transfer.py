"""How well a model carries over: to another person, or to the same person's other session."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

from photic.app.analysis.attempts import read_counted
from photic.app.analysis.evaluation import Evaluation, HeldOut, Method, about, check_distinct
from photic.app.analysis.trials import Trials, joined
from photic.core.errors import InputError, unknown
from photic.core.parallel import OnProgress, part_of, unwatched
from photic.decoders.model import Model
from photic.decoders.model.pooling import pooled
from photic.hardware.files.options import ReadOptions
from photic.hardware.files.recording import Recording
from photic.stimuli.stimulus import Stimulus

ACROSS = ("people", "sessions")


def person_of(file: Path) -> str:
    """The same for all files of one BIDS participant. Any other file is a person of its own."""
    path = file.resolve()
    if not (named := re.match(r"sub-[A-Za-z0-9]+", path.name)):
        return str(path)
    study = next((folder.parent for folder in path.parents if folder.name == named[0]), path.parent)
    return str(study / named[0])


def session_of(file: Path) -> str:
    """The same for all files of one BIDS session. Any other file is a session of its own."""
    named = re.search(r"_ses-[A-Za-z0-9]+", file.name)
    return person_of(file) + named[0] if named else str(file.resolve())


def pool_of(parts: Sequence[Trials], people: Sequence[str], method: Method) -> Model:
    """A model to start new people from. `people` says whose each part is."""
    if method.decoder:
        raise InputError("People are pooled with the default decoder. Leave out --decoder.")
    groups: dict[tuple[str, tuple[str, ...], float], list[Trials]] = {}
    for person, part in zip(people, parts, strict=True):
        groups.setdefault((person, part.channels, part.sfreq), []).append(part)
    return pooled(parts[0].stimulus, [method.cued(joined(own)) for own in groups.values()])


def evaluate_across(
    files: Sequence[Path],
    reading: ReadOptions,
    stimulus: Stimulus,
    method: Method,
    across: str,
    on_progress: OnProgress = unwatched,
) -> list[Evaluation]:
    """`held_out_in_turn` for files, whose BIDS names say whose they are and of which session."""
    check_distinct(files)
    sources = _sources(files, across)
    people = [person_of(file) for file in files] if across == "people" else None
    named = [(file, partial(read_counted, file, reading, stimulus=stimulus)) for file in files]
    return held_out_in_turn(named, sources, people, stimulus, method, on_progress)


def held_out_in_turn(
    named: Sequence[tuple[Path, Callable[[], Recording]]],
    sources: Sequence[tuple[int, ...]],
    people: Sequence[str] | None,
    stimulus: Stimulus,
    method: Method,
    on_progress: OnProgress = unwatched,
) -> list[Evaluation]:
    """Decide each recording with a model of its `sources`: pooled, if their `people` are given.

    With `method.calibration_s`, each one's earliest trials are learned too, and not scored.
    """
    cut, notes, n = [], [], len(named)
    for k, (name, read) in enumerate(named):
        on_progress(k, 4 * n)
        with about(name):
            recording = read()
            cut.append(method.trials_of(recording, stimulus))
        notes.append((recording.remarks, recording.simulated))
    whole, found = replace(method, calibration_s=None), []

    @lru_cache(1)
    def model_of(others: tuple[int, ...]) -> Model:
        parts = [cut[k][0] for k in others]
        if people:
            return pool_of(parts, [people[k] for k in others], whole)
        return whole.trained(joined([part.like(parts[0]) for part in parts]), validate=True)

    for k, (name, _) in enumerate(named):
        part = part_of(on_progress, (1 + 3 * k / n) / 4, (1 + 3 * (k + 1) / n) / 4)
        with about(name):
            one = _carried_over(model_of(sources[k]), *cut[k], part)
        found.append(replace(one, remarks=notes[k][0] + one.remarks, simulated=notes[k][1]))
    return found


def _sources(files: Sequence[Path], across: str) -> list[tuple[int, ...]]:
    """For each file, those that its model is made from."""
    if across not in ACROSS:
        raise unknown("--across", across, ACROSS)
    people = [person_of(file) for file in files]
    groups = people if across == "people" else [session_of(file) for file in files]
    # Only BIDS names say whose a session is. Other files are taken to be one person's.
    owners = [
        person if across == "sessions" and file.name.startswith("sub-") else ""
        for file, person in zip(files, people, strict=True)
    ]
    sources = [
        tuple(i for i in range(len(files)) if groups[i] != group and owners[i] == owner)
        for group, owner in zip(groups, owners, strict=True)
    ]
    for file, others in zip(files, sources, strict=True):
        if not others:
            other = "another person" if across == "people" else "another session of that person"
            raise InputError(f"There is nothing to train on for {file}. Add a file of {other}.")
    return sources


def _carried_over(
    model: Model, trials: Trials, method: Method, on_progress: OnProgress
) -> Evaluation:
    remarks: tuple[str, ...] = ()
    if method.calibration_s is not None:
        n_cued = len(trials.calibration_set(method.calibration_s)[1])
        cued = trials.whole().only(range(n_cued))
        later = [k for k, t in enumerate(trials) if all(t.onset_s > c.onset_s for c in cued)]
        if not later:
            raise InputError("--calibration leaves no trial to score. Give fewer seconds.")
        model, trials = replace(method, start=model).trained(cued), trials.only(later)
        remarks = (f"Its first {len(cued)} trials were learned with their labels, and not scored.",)
    method = replace(method, model=model)
    return replace(HeldOut.of(trials, method), remarks=remarks).evaluate(method, on_progress)
