"""The source of a run whose EEG is recorded by another program."""

import math

import numpy as np

from photic.hardware.sources.base import Chunk, Montage

NO_EEG = "none"
_RATE_HZ = 100.0


class NoEeg:
    """Gives one empty channel, by whose samples the run's events and frames are timed."""

    montage = Montage(_RATE_HZ, ("clock",), ("misc",))

    def __init__(self) -> None:
        self._start_s: float | None = None
        self._n_made = 0

    def read(self, now_s: float) -> list[Chunk]:
        if self._start_s is None:
            self._start_s = now_s
        first, self._n_made = self._n_made, math.floor((now_s - self._start_s) * _RATE_HZ) + 1
        times_s = self._start_s + np.arange(first, self._n_made) / _RATE_HZ
        return [Chunk(np.zeros((1, len(times_s))), times_s)] if len(times_s) else []

    def close(self) -> None:
        pass
