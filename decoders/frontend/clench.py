"""Noticing a jaw clench quickly enough for it to stop a wheelchair."""

from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from photic.core.arrays import Floats
from photic.decoders.frontend.quality import HOPS, MIN_WINDOW_S, frame_levels, lower_median
from photic.decoders.frontend.signal import Epoch

_CLENCH = 4.0
_CLENCH_SECOND = 2.0
_CALM_S = 30.0


class ClenchWatch:
    """Notices a jaw clench as it begins, by comparing each channel with its last half minute."""

    def __init__(self) -> None:
        self._levels: deque[Floats] = deque()
        self._was_loud = False

    def update(self, epoch: Epoch, rows: Sequence[int] | None, new_s: float) -> bool:
        """Whether two frames in a row are loud, in the last `new_s` of an epoch's `rows`."""
        length = int(MIN_WINDOW_S * epoch.sfreq + 1e-6)
        hop = max(1, length // HOPS)
        n_frames = max(1, round(new_s * HOPS / MIN_WINDOW_S))
        if epoch.raw is None or epoch.raw.shape[1] < length:
            return False
        raw = epoch.raw[
            slice(None) if rows is None else list(rows), -length - hop * (n_frames - 1) :
        ]
        frames = sliding_window_view(raw.astype(float) - raw[:, -1:], length, axis=1)[:, ::-hop]
        levels = np.nan_to_num(frame_levels(frames[:, ::-1], epoch.sfreq).muscle)
        self._levels.append(levels[:, -1])
        if len(self._levels) > _CALM_S / new_s:
            self._levels.popleft()
        calm = lower_median(np.transpose(self._levels))[:, None]
        loudest = np.sort(levels / np.where(calm > 0, calm, np.inf), axis=0)[-2:]
        # One channel alone is an electrode's pop.
        loud = (loudest[0] * loudest[-1] > _CLENCH**2) & (loudest[0] > _CLENCH_SECOND)
        twice = bool((loud & np.append(self._was_loud, loud[:-1])).any())
        self._was_loud = bool(loud[-1])
        return twice
