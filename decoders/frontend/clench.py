"""Noticing a jaw clench quickly enough for it to stop a wheelchair, and for as long as it lasts."""

from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from photic.core.arrays import Floats
from photic.decoders.frontend.quality import HOPS, MIN_WINDOW_S, frame_levels, lower_median
from photic.decoders.frontend.signal import Epoch

_CLENCH = 4.0
_CLENCH_SECOND = 2.0
_BASELINE_S = 30.0
_GIVEN_S = 10.0
# A held clench tires. After this long, it is over only at this share of the level that began it.
_HELD_S, _HELD_SHARE = 1.5, 0.6


class ClenchWatch:
    """Compares each channel's muscle activity with its last half minute.

    Parameters
    ----------
    baseline : array of shape (channels,), optional
        The level with the jaw known to be at rest. Given that, a clench lasts for as long as it is
        held. Without it, a level that lasts is taken for rest, as a speller needs.
    """

    def __init__(self, baseline: ArrayLike | None = None) -> None:
        self._given = None if baseline is None else np.asarray(baseline, dtype=float)
        self._levels: deque[Floats] = deque()
        self._was_loud, self._clenched_s = False, 0.0

    @property
    def baseline(self) -> Floats | None:
        """Each channel's level at rest, if that is known yet."""
        return lower_median(np.transpose(self._levels)) if self._levels else self._given

    def update(self, epoch: Epoch, rows: Sequence[int] | None, new_s: float) -> bool:
        """Whether two frames in a row are loud, in the last `new_s` of an epoch's `rows`."""
        if (levels := muscle_levels(epoch, rows, new_s)) is None:
            return False
        if self._given is None:
            self._learn(levels[:, -1], new_s)
        elif not self._levels:
            self._levels.extend([self._given] * round(_GIVEN_S / new_s))
        baseline = np.asarray(self.baseline)[:, None]
        baseline = baseline * (_HELD_SHARE if self._clenched_s >= _HELD_S else 1)
        loudest = np.sort(levels / np.where(baseline > 0, baseline, np.inf), axis=0)[-2:]
        # One channel alone is an electrode's pop.
        loud = (loudest[0] * loudest[-1] > _CLENCH**2) & (loudest[0] > _CLENCH_SECOND)
        twice = bool((loud & np.append(self._was_loud, loud[:-1])).any())
        self._was_loud = bool(loud[-1])
        if self._given is not None:
            self._clenched_s = (self._clenched_s + new_s) * twice
            if not self._was_loud:
                self._learn(levels[:, -1], new_s)
        return twice

    def _learn(self, levels: Floats, new_s: float) -> None:
        self._levels.append(levels)
        if len(self._levels) > _BASELINE_S / new_s:
            self._levels.popleft()


def muscle_levels(epoch: Epoch, rows: Sequence[int] | None, last_s: float) -> Floats | None:
    """Shape (channels, frames), for the frames that end in the last `last_s`, if there are any."""
    length = int(MIN_WINDOW_S * epoch.sfreq + 1e-6)
    hop = max(1, length // HOPS)
    n_frames = max(1, round(last_s * HOPS / MIN_WINDOW_S))
    if epoch.raw is None or epoch.raw.shape[1] < length:
        return None
    raw = epoch.raw[slice(None) if rows is None else list(rows), -length - hop * (n_frames - 1) :]
    frames = sliding_window_view(raw.astype(float) - raw[:, -1:], length, axis=1)[:, ::-hop]
    return np.nan_to_num(frame_levels(frames[:, ::-1], epoch.sfreq).muscle)
