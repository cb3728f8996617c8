"""What counts of an experiment's recordings. Every analysis reads them through here.

A recording keeps all that happened. What counts is a session's latest attempt, the last take of
each block that was not skipped, and each rating as it was corrected.
"""

import glob
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from photic.app.analysis.entropy import exposure_remarks, has_rest
from photic.core.errors import InputError, unknown
from photic.core.settings import tidy_keys
from photic.hardware.files.bids.runs import Entry, Run, is_run, read_run
from photic.hardware.files.options import ReadOptions
from photic.hardware.files.reading import list_recordings, read_recording
from photic.hardware.files.recording import Event, Recording
from photic.stimuli.stimulus import Stimulus

# The operator's doings, which stay on record whatever becomes of their block.
_ORDERS = ("redo", "skip", "note")
MEASURED = ("target", "rest", "rating", "choice", "response", "selection", "spelled")
_SAME_SITTING = timedelta(hours=12)


class CountedFiles(NamedTuple):
    """Recordings to analyse, and the others with the reason."""

    files: list[Path]
    left_out: dict[Path, str]

    def remarks(self) -> list[str]:
        """What was left out, for the user."""
        return [f"{path.name} is left out: {why}." for path, why in self.left_out.items()]


class CountedRun(NamedTuple):
    """A run with only the entries that count."""

    run: Run
    dropped: tuple[Entry, ...]
    remarks: tuple[str, ...]
    """What a reader of its results must know, and the operator's notes."""


def experiment_of(run: Run) -> dict[str, Any]:
    """What `photic experiment` recorded of itself. Empty for any other run."""
    described = run.info.configuration.get("experiment")
    return described if isinstance(described, dict) else {}


def attempt_of(run: Run) -> int:
    """1, and one more for each `--restart`. 0 if the run is no experiment."""
    return int(experiment_of(run).get("attempt", 0))


def protocol_difference(before: Any, after: Any, where: str = "") -> str:
    """The first way in which two recorded protocols differ, in words. Empty if they do not."""
    if before == after:
        return ""
    if isinstance(before, dict) and isinstance(after, dict):
        parts = [(key, before.get(key), after.get(key)) for key in before | after]
    elif isinstance(before, list) and isinstance(after, list) and len(before) == len(after):
        parts = [(k, *pair) for k, pair in enumerate(zip(before, after, strict=True), 1)]
    elif isinstance(before, dict | list) or isinstance(after, dict | list):
        return f"{where} was changed"
    else:
        return f"{where} was {before!r:.40} and is {after!r:.40}".replace("None", "not given")
    found = (protocol_difference(a, b, f"{where} {key}".strip()) for key, a, b in parts)
    return next(filter(None, found), "")


def session_runs(folder: Path, stem: str) -> list[Run]:
    """The experiment's runs in a folder whose names begin with `stem`, in the order made."""
    paths = folder.glob(f"{glob.escape(stem)}_run-*_eeg.vhdr")
    ordered = sorted(filter(is_run, paths), key=lambda path: (len(path.name), path.name))
    return [run for run in map(read_run, ordered) if attempt_of(run)]


def settled_blocks(runs: Iterable[Run]) -> dict[int, str]:
    """The blocks of one attempt that need no more work: "block" if done, or "skip"."""
    last = {
        entry.details.get("block", 0): entry.event.name
        for run in runs
        for entry in run.entries
        if entry.event.name in ("block", "redo", "skip")
    }
    return {block: name for block, name in last.items() if name != "redo"}


def counted_files(paths: Iterable[str | Path]) -> CountedFiles:
    """The recordings in files and folders, less those that later ones among them replace."""
    files, left_out = list_recordings(paths), {}
    sessions: dict[tuple[Path, str], list[Run]] = {}
    for run in filter(None, map(_experiment, files)):
        sessions.setdefault((run.path.parent.resolve(), _stem(run.path)), []).append(run)
    for runs in sessions.values():
        latest = max(map(attempt_of, runs))
        for run in runs:
            if attempt_of(run) < latest:
                left_out[run.path] = (
                    f"attempt {attempt_of(run)} was abandoned for attempt {latest} (--restart)"
                )
        last = [run for run in runs if attempt_of(run) == latest]
        empty = [found for run in last if not _has_data((found := _counted(run, last)).run)]
        if len(empty) < len(last):
            for found in empty:
                why = " ".join(["it has no trial, rest or rating that counts.", *found.remarks])
                left_out[found.run.path] = why.removesuffix(".")
    return CountedFiles([file for file in files if file not in left_out], left_out)


def counted_run(path: Path) -> CountedRun:
    """`read_run`, with only what counts. A corrected rating keeps its first value as `was`."""
    run = read_run(path)
    if not attempt_of(run):
        return CountedRun(run, (), ())
    try:
        return _counted(run, session_runs(path.parent, _stem(path)))
    except InputError as error:
        alone = _counted(run, [run])
        remark = f"Its blocks may have been done again in a run that cannot be read. {error}"
        return alone._replace(remarks=(*alone.remarks, remark))


def read_counted(
    path: Path, options: ReadOptions, *, stimulus: Stimulus | None = None
) -> Recording:
    """`read_recording`, with only the events that count. Its remarks say what was left out."""
    recording, (file,) = read_recording(path, options, stimulus=stimulus), list_recordings([path])
    remarks = exposure_remarks(recording.events)
    if is_run(file) and attempt_of((found := counted_run(file)).run):
        # A trial may have been renamed by --events, so events are told apart by their times.
        dropped = {e.event.onset_s for e in found.dropped if e.event.target is not None}
        others = {entry.event for entry in found.dropped}
        events = tuple(
            event
            for event in recording.events
            if event not in others and (event.target is None or event.onset_s not in dropped)
        )
        recording, remarks = replace(recording, events=events), list(found.remarks)
        recording = _of_condition(recording, found.run, options.condition, stimulus is not None)
    elif options.condition:
        raise InputError(f"{file} is no run of `photic experiment`. Leave out --condition.")
    return replace(recording, remarks=(*recording.remarks, *remarks))


def _of_condition(recording: Recording, run: Run, wanted: str | None, pools: bool) -> Recording:
    """With only one condition's trials, or with a remark if the caller `pools` several."""
    names = {e.event.onset_s: e.details.get("condition") for e in run.named("target")}
    onsets_s = np.array(list(names))

    def name_of(event: Event) -> str:
        """--onset and --split move trials, but not as far as the next."""
        if event.target is None or not names:
            return ""
        return str(names[onsets_s[np.abs(onsets_s - event.onset_s).argmin()]] or "")

    known = list(dict.fromkeys(filter(None, map(name_of, recording.events))))
    if wanted is None:
        remark = (
            f"The trials of {len(known)} conditions are pooled: {', '.join(known)}. Choose one, "
            f'as in --condition "{"".join(known[:1])}", or compare them with `photic report`.'
        )
        return replace(
            recording, remarks=recording.remarks + (remark,) * (pools and len(known) > 1)
        )
    chosen = [name for name in known if tidy_keys({name: 0}) == tidy_keys({wanted: 0})]
    if not chosen:
        raise unknown("condition", wanted, known)
    kept = (event for event in recording.events if name_of(event) in ("", chosen[0]))
    return replace(recording, events=tuple(kept))


def _experiment(path: Path) -> Run | None:
    try:
        return run if is_run(path) and attempt_of(run := read_run(path)) else None
    except InputError:
        return None  # Reading its EEG will say what is wrong.


def _stem(path: Path) -> str:
    return path.name.partition("_run-")[0]


def _has_data(run: Run) -> bool:
    return any(map(run.named, MEASURED))


def _counted(run: Run, session: Sequence[Run]) -> CountedRun:
    earlier = [other for other in session if other.info.started < run.info.started]
    later = [other for other in session if other.info.started > run.info.started]
    resumed = [other for other in later if attempt_of(other) == attempt_of(run)]
    retaken = {
        entry.details.get("block")
        for other in resumed
        for name in (*MEASURED, "redo", "skip")
        for entry in other.named(name)
    }
    cut_s = {
        entry.details.get("block"): entry.event.onset_s
        for entry in run.entries
        if entry.event.name in ("redo", "skip")
    }
    kept: list[Entry] = []
    dropped: list[Entry] = []
    for entry in _corrected(run):
        block = entry.details.get("block")
        is_replaced = block is not None and (
            block in retaken or entry.event.onset_s < cut_s.get(block, -1.0) + 1e-9
        )
        (dropped if is_replaced and entry.event.name not in _ORDERS else kept).append(entry)
    counted = replace(run, entries=tuple(kept))
    remarks = _remarks(counted, dropped, _exposures(counted, dropped, earlier))
    if newer := [other for other in later if attempt_of(other) > attempt_of(run)]:
        remarks.append(f"This attempt was abandoned for {newer[-1].path.name} (--restart).")
    elif not resumed:
        own = [other for other in earlier if attempt_of(other) == attempt_of(run)]
        n_done, n_blocks = len(settled_blocks([*own, run])), experiment_of(run).get("n_blocks", 0)
        if n_done < n_blocks:
            remarks.append(f"The session is unfinished: {n_done} of {n_blocks} blocks are done.")
    return CountedRun(counted, tuple(dropped), tuple(remarks))


def _corrected(run: Run) -> list[Entry]:
    """The entries, with each correction applied to the rating that it names."""
    values = {e.details.get("answer"): e.details.get("value") for e in run.named("correction")}
    return [
        Entry(event, {**details, "value": values[details["answer"]], "was": details["value"]})
        if event.name.startswith("rating/") and details.get("answer", 0) in values
        else Entry(event, details)
        for event, details in run.entries
    ]


def _exposures(run: Run, dropped: Sequence[Entry], earlier: Sequence[Run]) -> list[str]:
    """For each block of rest and five trials, whether other flicker came before its trials."""
    remarks = []
    recent = [other for other in earlier if run.info.started - other.info.started < _SAME_SITTING]
    before = [*dropped, *(entry for other in recent for entry in other.entries)]
    for block in dict.fromkeys(entry.details.get("block") for entry in run.named("target")):
        events = [entry.event for entry in run.entries if entry.details.get("block") == block]
        n_before = sum(
            event.target is not None or details.get("of") == "trial"
            for event, details in before
            if details.get("block") == block
        )
        remarks += exposure_remarks(events, n_before) if has_rest(events) else []
    return remarks


def _remarks(run: Run, dropped: Sequence[Entry], exposures: Sequence[str]) -> list[str]:
    remarks = list(exposures)
    orders = {e.details.get("block"): e for e in run.entries if e.event.name in ("redo", "skip")}
    for block in dict.fromkeys([*(entry.details["block"] for entry in dropped), *orders]):
        order = orders.get(block)
        how = "skipped" if order and order.event.name == "skip" else "begun again"
        why = f" ({order.details['reason']})" if order and order.details.get("reason") else ""
        names = [e.event.name.partition("/")[0] for e in dropped if e.details["block"] == block]
        nouns = {"target": "trials", "spelled": "texts"}
        lost = ", ".join(
            f"{nouns.get(k, f'{k}s')} {names.count(k)}" for k in MEASURED if k in names
        )
        remarks.append(f"Block {block} was {how}{why}.{f' Left out: {lost}.' * bool(lost)}")
    for event, details in run.entries:
        where = f"block {details['block']}" if "block" in details else "the start"
        if event.name == "note":
            remarks.append(f"The operator's note at {where}: {details.get('text', '')}")
        elif event.name == "break" and details.get("ended_early"):
            remarks.append(f"The break of {where} was ended after {event.duration_s:.0f} s.")
        elif event.name.startswith("rating/") and "was" in details:
            remarks.append(
                f"The rating of {event.name.partition('/')[2]} in {where} was corrected from "
                f"{details['was']:g} to {details['value']:g}."
            )
    return remarks
