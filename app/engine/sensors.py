"""A run's frame sync, wired to whichever light sensor the rig has."""

from collections.abc import Sequence

from photic.app.engine.config import RunConfig
from photic.app.engine.lags import stored_lag
from photic.app.engine.loop import Listener, Loop
from photic.core.errors import RunError
from photic.hardware.sources.base import Montage, Source, Warn
from photic.hardware.sources.registry import open_source
from photic.hardware.sources.settings import SourceSettings
from photic.hardware.sources.streams import PRIVATE
from photic.hardware.timing.led_sync import LedSync
from photic.hardware.timing.sync import FrameSync
from photic.stimuli.stimulus import Stimulus


class Sensors(Listener):
    """Owns the `sync`, and feeds it what does not come with the EEG."""

    def __init__(
        self, config: RunConfig, stimuli: Sequence[Stimulus], montage: Montage, say: Warn
    ) -> None:
        settings, self._say = config.source, say
        self._stream: Source | None = None
        self._has_sensor = bool(settings.photodiode_stream or montage.rows("photodiode"))
        self.lag_s = lag_s = _lag_s(config, say if not self._has_sensor else lambda _: None)
        self.sync = FrameSync(lag_s, self._has_sensor, say)
        if self._has_sensor and config.display.kind == "led":
            # The simulated participant's sensor rises on a trial's first frame, like the trigger.
            trigger = settings.led_trigger or config.simulates_participant
            self.sync = LedSync(stimuli, lag_s, say, trigger)
        if name := settings.photodiode_stream:
            key = "source_id" if name.startswith(f"{PRIVATE}-") else "name"
            table = {key: name, "timeout_s": settings.timeout_s}
            self._stream = open_source(SourceSettings.model_validate(table), say)

    def on_turn(self, loop: Loop) -> None:
        if isinstance(self.sync, LedSync):
            self.sync.watch(loop.scene)
        if self._stream is None:
            return
        row = next(iter(self._stream.montage.rows("photodiode")), 0)
        try:
            for chunk in self._stream.read(loop.now_s):
                self.sync.add_light(chunk.times_s, chunk.data[row])
        except RunError as error:
            self._say(f"Going on without the photodiode. {error}")
            self._stream.close()
            self._stream = None

    def close(self) -> None:
        if self._has_sensor and self.sync.status.frames:
            self._say(str(self.sync.status))
        if self._stream:
            self._stream.close()


def _lag_s(config: RunConfig, say: Warn) -> float:
    """The lag to go by with no sensor: the run file's, or else the one that was measured."""
    if config.simulates_participant and not config.simulation.display_lag_s:
        return config.display.lag_s or 0.0
    start = "No photodiode in the EEG: timing is from the display's flips plus"
    if config.display.lag_s is not None:
        say(f"{start} the {1e3 * config.display.lag_s:.1f} ms of lag_s.")
        return config.display.lag_s
    if stored := stored_lag(config):
        say(f"{start} {1e3 * stored.lag_s:.1f} ms, as measured on {stored.measured}.")
        return stored.lag_s
    say(f"{start} no lag. With a photodiode, `photic doctor` measures and stores it.")
    return 0.0
