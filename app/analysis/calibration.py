"""Calibration from recordings, and what to tell the user about a new model."""

import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from photic.app.analysis.attempts import counted_files, read_counted
from photic.app.analysis.description.check import description_doubts
from photic.app.analysis.evaluation import Method, about, check_distinct
from photic.app.analysis.gamma import first_gamma
from photic.app.analysis.transfer import person_of, pool_of
from photic.app.analysis.trials import cut_trials, joined
from photic.core.errors import InputError
from photic.core.parallel import OnProgress, unwatched
from photic.decoders.model import Model
from photic.hardware.files.options import ReadOptions
from photic.stimuli.stimulus import Stimulus


def check_destination(path: Path, overwrite: bool) -> None:
    """Refuse, before any work, to replace a model unasked, or anything else at all."""
    if path.exists() and not (path.is_file() and _is_model(path)):
        raise InputError(f"{path} exists and is not a model. Choose another name with --model.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another name with --model, or add --overwrite.")


def _is_model(path: Path) -> bool:
    return zipfile.is_zipfile(path) and zipfile.Path(path, "model.json").exists()


def train_on_files(
    paths: Sequence[Path],
    reading: ReadOptions,
    stimulus: Stimulus,
    method: Method,
    on_progress: OnProgress = unwatched,
    pool: bool = False,
) -> tuple[Model, list[str]]:
    """One model from the target trials of all the files, and what to remark on.

    With `pool`, each file or BIDS participant is another person.
    """
    method.decoder_for(stimulus)
    counted, reading = counted_files(paths), method.reading(reading)
    parts, remarks, files = [], counted.remarks(), counted.files
    check_distinct(files)
    for number, file in enumerate(files):
        on_progress(number, len(files) + 1)
        with about(file):
            recording = read_counted(file, reading, stimulus=stimulus)
            parts.append(cut_trials(recording, stimulus, method.train_window_s))
            parts[-1] = parts[-1] if pool else parts[-1].like(parts[0])
        remarks += [f"{file.name}: {text}" for text in recording.remarks]
    del recording  # Training needs the memory.
    if pool:
        people = [person_of(file) for file in files]
        remarks += [
            f"{file.name}: {t}" for file, p in zip(files, parts, strict=True) for t in p.remarks()
        ]
        model = replace(pool_of(parts, people, method), gamma=first_gamma(files))
        return model, [*remarks, f"People pooled: {len(set(people))}."]
    trials = joined(parts)
    model = replace(method.trained(trials), gamma=first_gamma(files))
    for file in files if model.quality and not model.quality.enough else ():
        recording = read_counted(file, reading, stimulus=stimulus)
        doubts = description_doubts(recording, stimulus, trials.duration_s)
        remarks += [f"{file.name}: {text}" for text in doubts]
    return model, remarks + trials.remarks()


def describe(model: Model, path: Path) -> tuple[dict[str, Any], list[str]]:
    """A saved model's figures for --json, and as lines of text."""
    quality, latency_s = model.quality, model.decoder.latency_s
    result = {
        "model": path,
        "decoder": model.name,
        "channels": model.channels,
        "sfreq": model.sfreq,
        "latency_s": latency_s,
    }
    lines = [f"Decoder: {model.name}, on {', '.join(model.channels)} at {model.sfreq:g} Hz."]
    if quality:
        result |= {
            "n_trials": quality.n_trials,
            "accuracy": quality.accuracy,
            "enough": quality.enough,
            "times_s": quality.times_s,
            "accuracies": quality.accuracies,
        }
        if quality.times_s:
            lines.append("  window  " + "".join(f"{time_s:6.1f} s" for time_s in quality.times_s))
            lines.append("  accuracy" + "".join(f"{share:8.0%}" for share in quality.accuracies))
        lines.append(quality.summary())
        if latency_s and quality.enough:
            lines.append(f"The response peaks {1000 * latency_s:.0f} ms after the light changes.")
    if model.is_borrowed:
        lines.append(
            "It is a start for new people. Measure it with `photic evaluate --across people`."
        )
    elif model.members:
        lines.append(
            "Those figures are of the new trials alone, without the model they began from."
        )
    return result, [*lines, f"Saved {path}. Use it with --model."]
