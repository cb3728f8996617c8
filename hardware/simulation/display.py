"""A display with a perfect refresh of any rate, which can drop frames."""

from collections.abc import Sequence

import numpy as np

from photic.stimuli.scene import Scene
from photic.stimuli.schedule import Schedule
from photic.stimuli.shown import Flip
from photic.stimuli.stimulus import Stimulus


class SimulatedDisplay:
    """A `Display` that only reports flips. It misses each refresh with chance `drop_rate`."""

    def __init__(
        self, stimuli: Sequence[Stimulus], refresh_hz: float, drop_rate: float = 0.0, seed: int = 0
    ) -> None:
        self._schedule = Schedule(stimuli, refresh_hz)
        self._refresh_hz = refresh_hz
        self._drop_rate = drop_rate
        self._rng = np.random.default_rng(seed)
        self._start_s: float | None = None
        self._refreshes = 0
        self._flips: list[Flip] = []

    def show(self, scene: Scene, now_s: float) -> None:
        self._run_until(now_s)
        self._schedule.show(scene)

    def poll(self, now_s: float) -> list[Flip]:
        self._run_until(now_s)
        flips, self._flips = self._flips, []
        return flips

    def close(self) -> None:
        self._schedule.stop()

    def _run_until(self, now_s: float) -> None:
        if self._start_s is None:
            self._start_s = now_s
        while (time_s := self._start_s + self._refreshes / self._refresh_hz) <= now_s:
            self._refreshes += 1
            if not self._drop_rate or self._rng.random() >= self._drop_rate:
                self._flips.append(self._schedule.flipped(time_s))
