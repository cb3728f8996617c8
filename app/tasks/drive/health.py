"""Whether the EEG, the flicker and the operator's keys are fit to drive by."""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median

from photic.app.engine.loop import Listener, Loop
from photic.app.tasks.drive.gate import STALE_S, Vitals
from photic.decoders.frontend.quality import ChannelState, assess
from photic.hardware.sources.base import Chunk
from photic.stimuli.shown import Flip

_LATE_S = 0.5
_JUDGED_S = 1.0
_JUDGE_EVERY_S = 0.1
_USUAL_S = 60.0
# A fault of the reference shows on every channel alike, so only against the usual level.
_LEVEL_CHANGE = 6.0


class Health(Listener):
    """Watches the channels that the model decodes from."""

    def __init__(self, loop: Loop, rows: Sequence[int]) -> None:
        self._loop, self._rows = loop, list(rows)
        self._sample_s = self._judged_s = -math.inf
        self._levels: deque[float] = deque(maxlen=round(_USUAL_S / _JUDGE_EVERY_S))
        self._verdict: str | None = "the EEG is not yet judged"
        self.trial_shown = 0
        """The trial that is flickering, or 0."""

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
        elif loop.unwatched_s() > STALE_S:
            fault = "the supervisor stalled, so the stop key would not work"
        return Vitals(loop.last_chunk_s, loop.last_flip_s, self._verdict or fault)

    def _judge(self) -> str | None:
        signal = self._loop.signal
        epoch = signal.epoch(signal.n_samples - signal.samples_for(_JUDGED_S), _JUDGED_S)
        assert epoch.raw is not None
        quality = assess(epoch.raw[self._rows], epoch.sfreq)
        bad = [
            f"{self._loop.channels[row]} is {state}"
            for row, state in zip(self._rows, quality.states, strict=True)
            if state is not ChannelState.GOOD
        ]
        if 2 * len(bad) >= len(self._rows):
            return f"bad EEG ({', '.join(bad[:3])})"
        level = median(quality.rms[quality.good].tolist())
        self._levels.append(level)
        usual = median(self._levels)
        if not usual / _LEVEL_CHANGE <= level <= usual * _LEVEL_CHANGE:
            return "bad EEG (every channel's level has changed: check the reference)"
        return None
