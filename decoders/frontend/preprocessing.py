"""What several estimators do to a window before they score it."""

from functools import lru_cache

import numpy as np
from scipy.signal import butter, sosfilt

from photic.core.arrays import Floats


def centred(X: Floats) -> Floats:
    """Each row less its mean. A constant row becomes exactly zero."""
    result: Floats = X - X[..., :1]
    result -= np.add.reduce(result, -1, keepdims=True) / result.shape[-1]  # Quicker than `mean`.
    return result


def middle(values: Floats) -> Floats:
    """The upper median of the last axis, which is kept. Far quicker than `np.median`."""
    half = values.shape[-1] // 2
    return np.partition(values, half)[..., half : half + 1]


@lru_cache(maxsize=64)
def band_pass(order: int, low_hz: float, high_hz: float, sfreq: float) -> Floats:
    """The second-order sections of a Butterworth filter."""
    sections: Floats = butter(order, [low_hz, high_hz], "bandpass", fs=sfreq, output="sos")
    return sections


def band_passed(X: Floats, order: int, band_hz: tuple[float, float], sfreq: float) -> Floats:
    """Each row filtered causally, as if it had always stood at its first value."""
    sections = band_pass(order, band_hz[0], min(band_hz[1], 0.45 * sfreq), sfreq)
    filtered: Floats = sosfilt(sections, X - X[..., :1])
    return filtered
