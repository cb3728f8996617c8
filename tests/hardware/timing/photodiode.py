"""A screen that misbehaves behind perfect flips, and an imperfect sensor that watches it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from photic.core.arrays import Floats
from photic.stimuli.patch import patch_level
from photic.stimuli.shown import Flip


class Panel:
    """Turns reported flips into light. It loses frames, or shows one twice, and tells nobody."""

    def __init__(
        self, lag_s: float, drop_rate: float = 0.0, double_rate: float = 0.0, seed: int = 0
    ) -> None:
        self.lag_s, self._drop_rate, self._double_rate = lag_s, drop_rate, double_rate
        self._rng = np.random.default_rng([seed, 8])
        self._trial = 0
        self._late_s = 0.0

    def light(self, flips: Sequence[Flip]) -> list[Flip]:
        """The flips that reach the screen, timed by their light."""
        shown = []
        for flip in flips:
            if flip.trial and flip.trial != self._trial:
                self._late_s = 0.0
            self._trial = flip.trial
            if flip.trial and self._rng.random() < self._drop_rate:
                continue
            # After a doubled frame, the rest of the trial comes one refresh late.
            if flip.trial and not self._late_s and self._rng.random() < self._double_rate:
                self._late_s = 1 / flip.refresh_hz
            shown.append(flip._replace(time_s=flip.time_s + self.lag_s + self._late_s))
        return shown


@dataclass(frozen=True)
class Optics:
    """A sensor's flaws. Noise and hum are shares of the swing from dark to full light."""

    swing: float = 1000.0
    """Negative for a sensor that reads less in the light."""
    dark: float = 200.0
    noise: float = 0.05
    hum: float = 0.03
    mains_hz: float = 50.0
    rise_s: float = 0.0005
    gamma: float = 1.0
    digital: bool = False


class Photodiode:
    """A sensor on the patch."""

    def __init__(self, optics: Optics, sfreq: float, seed: int = 0) -> None:
        self.optics, self._sample_s = optics, 1 / sfreq
        self._rng = np.random.default_rng([seed, 9])
        self._changes: list[tuple[float, float]] = [(-math.inf, 0.0)]
        self._state = np.zeros(1)
        self.covered = False
        """Set this to have it see nothing, as if it had fallen off the screen."""

    def see(self, light: Sequence[Flip]) -> None:
        """Take flips that are timed by their light, before sampling past them."""
        self._changes += [(f.time_s, patch_level(f.frame) if f.trial else 0.0) for f in light]

    def sample(self, times_s: Floats) -> Floats:
        """The next readings. Each is of one instant, as from a converter with no filter."""
        optics = self.optics
        changes_s, levels = np.array(self._changes).T
        fine_s = (times_s[:, None] + np.linspace(-7 / 8, 0, 8) * self._sample_s).ravel()
        current = np.maximum(changes_s.searchsorted(fine_s, side="right") - 1, 0)
        del self._changes[: current[-1]]
        kept = math.exp(-self._sample_s / 8 / optics.rise_s)
        fine, self._state = lfilter(
            [1 - kept], [1, -kept], levels[current] ** optics.gamma, zi=self._state
        )
        seen = fine[7::8] * (not self.covered)
        seen += optics.hum * np.sin(2 * np.pi * optics.mains_hz * times_s)
        seen += self._rng.normal(0, optics.noise, len(seen))
        return np.asarray(optics.dark + optics.swing * (seen > 0.45 if optics.digital else seen))
