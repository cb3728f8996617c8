"""What Photic remembers of each participant: one folder, under their code."""

import hashlib
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import NamedTuple

from photic.app.engine.config import RecordingSettings, RunConfig
from photic.app.engine.gamma import with_screen
from photic.app.engine.lags import photic_home
from photic.core.errors import InputError
from photic.decoders.model import Model
from photic.decoders.registry import decoder_name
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


def remember(config: RunConfig, model: Model, say: Callable[[str], None]) -> None:
    """Keep a model for the participant's next run, in place of their last of that flicker."""
    if (code := config.recording.participant) == NOBODY:
        return
    flicker = model.stimulus.model_dump_json(exclude={"labels", "look"})
    name = f"{model.stimulus.paradigm}-{hashlib.sha256(flicker.encode()).hexdigest()[:8]}.npz"
    path, named = (
        person_folder(code) / f"{_prefix(config.is_simulated)}{name}",
        config.decoding.model,
    )
    if named and named.resolve() == path.resolve():
        return
    try:
        with_screen(model, config).save(path)
    except InputError as error:
        say(f"The model of {code} is not kept. {error}")
    else:
        say(f"The model of {code} is kept for their next run. `photic forget {code}` deletes it.")


class Remembered(NamedTuple):
    """A participant's model, and how to speak of it: whose it is, and how old."""

    model: Model
    name: str


def remembered(
    config: RunConfig,
    channels: Sequence[str],
    sfreq: float,
    stimulus: Stimulus,
    say: Callable[[str], None],
) -> Remembered | None:
    """The participant's newest model that suits the rig, unless the settings ask for another."""
    settings, code, refusal = config.decoding, config.recording.participant, None
    if settings.model or settings.recalibrate:
        return None
    for path in stored_models(code, config.is_simulated):
        try:
            if not _suits(saved := Model.load(path), stimulus, config):
                continue
            model = saved.matched_to(channels, sfreq, stimulus)
        except InputError as error:
            refusal = refusal or error
            continue
        if model.is_trained:
            say(f"Starting from the model of {code}, last used {age_of(path)}.")
            return Remembered(model, f"The model of {code}, last used {age_of(path)},")
    if refusal:
        say(f"The stored model of {code} is not used. {refusal}")
    return None


def expected_model(config: RunConfig, stimulus: Stimulus) -> Model | None:
    """The model that `remembered` will give, as far as can be told before the amplifier is open."""
    if config.decoding.model or config.decoding.recalibrate:
        return None
    for path in stored_models(config.recording.participant, config.is_simulated):
        with suppress(InputError):
            if _suits(saved := Model.load(path), stimulus, config):
                return saved
    return None


def _suits(saved: Model, stimulus: Stimulus, config: RunConfig) -> bool:
    wanted = decoder_name(stimulus, config.decoding.decoder)
    return saved.stimulus.paradigm == stimulus.paradigm and wanted in {p.name for p in saved.parts}


def age_of(path: Path) -> str:
    """When a file was written, as in "today" or "3 days ago"."""
    days = (date.today() - date.fromtimestamp(path.stat().st_mtime)).days
    return {0: "today", 1: "yesterday"}.get(max(days, 0), f"{days} days ago")


def stored_models(code: str, simulated: bool) -> Iterator[Path]:
    """A participant's models, the newest first. Simulated ones never serve a real person."""
    with suppress(OSError):
        files = () if code == NOBODY else person_folder(code).glob(f"{_prefix(simulated)}*.npz")
        yield from sorted(files, key=lambda file: file.stat().st_mtime, reverse=True)


def _prefix(simulated: bool) -> str:
    return "simulated-model-" if simulated else "model-"
