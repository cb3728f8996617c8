"""The listener that records a run."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from photic.app.engine.config import RunConfig
from photic.app.engine.gamma import with_screen
from photic.app.engine.loop import Listener
from photic.app.engine.plan import RecordedAs
from photic.core.files import replacing
from photic.decoders.model import Model
from photic.hardware.files.bids.recorder import BidsRecorder, RunInfo
from photic.hardware.files.recording import Event
from photic.hardware.sources.base import Chunk, Montage
from photic.stimuli.shown import Flip
from photic.stimuli.stimulus import Stimulus


class Recorder(Listener):
    """Appends all that the loop hears to the BIDS folder `out`."""

    def __init__(
        self,
        out: Path,
        config: RunConfig,
        stimuli: Sequence[Stimulus],
        recorded_as: RecordedAs,
        montage: Montage,
        say: Callable[[str], None],
    ) -> None:
        wholes = recorded_as.wholes or stimuli
        if config.display.kind == "led":
            wholes = [whole.on_off() for whole in wholes]
        distinct = tuple(dict.fromkeys(wholes))
        self._whole_of = [distinct.index(whole) for whole in wholes]
        info = RunInfo(
            config.recording.participant,
            recorded_as.task or "".join(filter(str.isalnum, config.task.lower())),
            config.recording.session,
            distinct,
            {**config.model_dump(mode="json"), **recorded_as.configuration},
            config.seed,
            config.is_simulated,
        )
        self._bids, self._config = BidsRecorder(out, info, montage), config
        for picture in {picture for whole in distinct for picture in whole.look.pictures}:
            if picture.content and not (kept := out / "stimuli" / picture.stored_name).exists():
                kept.parent.mkdir(exist_ok=True)
                with replacing(kept) as file:
                    file.write(picture.content)
        say(f"Recording to {self._bids.path}")

    def on_chunk(self, chunk: Chunk) -> None:
        self._bids.add_samples(chunk.data, chunk.gap)

    def on_flips(self, flips: Sequence[Flip]) -> None:
        self._bids.add_flips(
            flip._replace(stimulus=self._whole_of[flip.stimulus]) if flip.trial else flip
            for flip in flips
        )

    def on_event(self, event: Event, details: Mapping[str, Any]) -> None:
        if details.get("stimulus") is not None:
            details = {**details, "stimulus": self._whole_of[details["stimulus"]]}
        self._bids.add_event(event, details)

    def on_model(self, model: Model) -> None:
        self._bids.add_model(with_screen(model, self._config).save)

    def close(self) -> None:
        self._bids.close()
