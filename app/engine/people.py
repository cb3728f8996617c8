"""What Photic remembers of each participant: one folder, under their code."""

import hashlib
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from photic.app.engine.config import RecordingSettings, RunConfig
from photic.app.engine.lags import photic_home
from photic.core.errors import InputError
from photic.hardware.files.bids.layout import check_participant
from photic.stimuli.stimulus import Stimulus

NOBODY = RecordingSettings().participant
"""The code of a run that names no participant. Nothing is remembered under it."""


def person_folder(code: str) -> Path:
    """The participant's folder, which may not exist yet. Codes differ by more than letter case."""
    return photic_home() / "people" / check_participant(code).upper()


def forget(code: str) -> list[str]:
    """Delete a participant's folder, and return the names of what it held."""
    folder = person_folder(code)
    if not folder.is_dir():
        known = ", ".join(sorted(other.name for other in folder.parent.glob("*"))) or "nobody"
        raise InputError(f"Photic remembers nothing of {code}. It knows of {known}.")
    names = sorted(file.name for file in folder.rglob("*") if file.is_file())
    shutil.rmtree(folder)
    return names


def model_path(config: RunConfig, stimulus: Stimulus) -> Path | None:
    """Where this run's participant's model of a stimulus is kept, if it names a participant."""
    if (code := config.recording.participant) == NOBODY:
        return None
    flicker = stimulus.model_dump_json(exclude={"labels", "look"})
    name = f"{stimulus.paradigm}-{hashlib.sha256(flicker.encode()).hexdigest()[:8]}.npz"
    return person_folder(code) / f"{_prefix(config.is_simulated)}{name}"


def stored_models(code: str, simulated: bool) -> Iterator[Path]:
    """A participant's models, the newest first. Simulated ones never serve a real person."""
    with suppress(OSError):
        files = () if code == NOBODY else person_folder(code).glob(f"{_prefix(simulated)}*.npz")
        yield from sorted(files, key=lambda file: file.stat().st_mtime, reverse=True)


def _prefix(simulated: bool) -> str:
    return "simulated-model-" if simulated else "model-"
