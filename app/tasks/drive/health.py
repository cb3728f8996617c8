"""Whether the EEG is fit to drive by, and is still as it was when the chair was armed."""

import math
from collections.abc import Sequence
from statistics import median

from photic.app.engine.loop import Listener, Loop
from photic.app.tasks.drive.gate import Vitals
from photic.core.arrays import Floats
from photic.decoders.frontend.clench import muscle_levels
from photic.decoders.frontend.quality import ChannelState, assess, lower_median
from photic.hardware.sources.base import Chunk
from photic.stimuli.shown import Flip

_LATE_S = 0.5
_JUDGED_S = 1.0
_JUDGE_EVERY_S = 0.1
_USUAL_S = 10
# A fault of the reference shows on every channel alike, so only against the usual level.
_LEVEL_CHANGE = 6.0


class Health(Listener):
    """Watches the channels that the model decodes from."""

    def __init__(self, loop: Loop, rows: Sequence[int]) -> None:
        self._loop, self._rows = loop, list(rows)
        self._sample_s = self._judged_s = -math.inf
        # Neither follows the EEG, or a fault that lasts would become the new normal.
        self._usual_level = self._armed_level = self._level = math.nan
        self._verdict: str | None = "the EEG is not yet judged"
        self.trial_shown = 0
        """The trial that is flickering, or 0."""
        seconds = range(min(_USUAL_S, int(loop.recorded_s / _JUDGED_S)))
        if levels := [level for ago in seconds if (level := self._assess(ago * _JUDGED_S)[0])]:
            self._usual_level = median(levels)

    def jaw_at_rest(self) -> Floats | None:
        """Each channel's usual muscle activity over the last seconds."""
        signal = self._loop.signal
        if not (duration_s := min(_USUAL_S, int(self._loop.recorded_s))):
            return None
        epoch = signal.epoch(signal.n_samples - signal.samples_for(duration_s), duration_s)
        levels = muscle_levels(epoch, self._rows, duration_s)
        return None if levels is None else lower_median(levels)

    def note_armed(self, is_armed: bool) -> None:
        """Call it when the chair is armed or disarmed."""
        self._armed_level = self._level if is_armed else math.nan

    def on_chunk(self, chunk: Chunk) -> None:
        self._sample_s = float(chunk.times_s[-1])

    def on_flips(self, flips: Sequence[Flip]) -> None:
        self.trial_shown = flips[-1].trial

    def vitals(self, fault: str | None = None) -> Vitals:
        """For the gate. `fault` is what else the caller knows to be wrong."""
        loop = self._loop
        if loop.recorded_s >= max(_JUDGED_S, self._judged_s + _JUDGE_EVERY_S):
            self._judged_s, self._verdict = loop.recorded_s, self._judge()
        if loop.last_gap_s >= max(0.0, loop.recorded_s - _JUDGED_S):
            fault = "EEG samples were lost"
        elif loop.now_s - self._sample_s > _LATE_S:
            fault = "the EEG arrives late"
        return Vitals(
            loop.last_chunk_s, loop.last_flip_s, loop.heartbeats_s, self._verdict or fault
        )

    def _judge(self) -> str | None:
        self._level, bad = self._assess(0.0)
        if not self._level:
            return f"bad EEG ({', '.join(bad[:3])})"
        if math.isnan(self._usual_level):
            self._usual_level = self._level
        for level in (self._usual_level, self._armed_level):
            if self._level < level / _LEVEL_CHANGE or self._level > level * _LEVEL_CHANGE:
                return "bad EEG (every channel's level has changed: check the reference)"
        return None

    def _assess(self, ago_s: float) -> tuple[float, list[str]]:
        """The good channels' level, or 0 if half are bad. Also what is wrong with each of those."""
        signal = self._loop.signal
        epoch = signal.epoch(signal.n_samples - signal.samples_for(_JUDGED_S + ago_s), _JUDGED_S)
        assert epoch.raw is not None
        quality = assess(epoch.raw[self._rows], epoch.sfreq)
        bad = [
            f"{self._loop.channels[row]} is {state}"
            for row, state in zip(self._rows, quality.states, strict=True)
            if state is not ChannelState.GOOD
        ]
        is_usable = 2 * len(bad) < len(self._rows)
        return median(quality.rms[quality.good].tolist()) if is_usable else 0.0, bad
