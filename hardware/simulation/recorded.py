"""A person as a recording shows them: their response to light, and their left-over EEG."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np
import scipy

from photic.core.arrays import Floats
from photic.stimuli.stimulus import Stimulus

FADE_S = 0.1
_PHASES = 16


@dataclass(frozen=True)
class Person:
    """What a simulated participant is made from."""

    channels: tuple[str, ...]
    sfreq: float
    kernels: Floats
    """The response to a full rise, a full fall and a trial's onset, shape (3, channels, lags)."""
    delays_s: Floats
    """How late each target's response came, against their mean."""
    left_over: tuple[Floats, ...]
    """Unbroken stretches of the EEG less that response, in time order."""
    stimulus: Stimulus
    """What they were shown."""
    remarks: tuple[str, ...] = ()

    @property
    def duration_s(self) -> float:
        """How much left-over EEG there is."""
        return float(sum(stretch.shape[1] for stretch in self.left_over) / self.sfreq)

    def delay_s(self, target: int, n_targets: int) -> float:
        """The delay of the recorded target that lay as far through its layout."""
        return float(self.delays_s[int((target + 0.5) / n_targets * len(self.delays_s))])

    def halves(self) -> tuple[list[Floats], list[Floats]]:
        """The earlier and the later half of the left-over EEG."""
        first, second, room = [], [], round(self.duration_s * self.sfreq / 2)
        for stretch in self.left_over:
            first.append(stretch[:, :room])
            second.append(stretch[:, room:])
            room = max(0, room - stretch.shape[1])
        least = 3 * FADE_S * self.sfreq
        return [s for s in first if s.shape[1] > least], [s for s in second if s.shape[1] > least]


class RecordedResponse:
    """A person's response to events that fall between samples."""

    def __init__(self, person: Person, strength: float) -> None:
        fine = scipy.signal.resample_poly(person.kernels, _PHASES, 1, axis=2)
        self._fine = strength * np.pad(fine, ((0, 0), (0, 0), (0, 1)))

    def wave(self, sizes: Floats, lags: Floats) -> Floats:
        """The response to one rise, fall and onset, `lags` samples later: (channels, lags)."""
        at = np.minimum(np.rint(lags * _PHASES).astype(int), self._fine.shape[2] - 1)
        return np.tensordot(sizes[:3], self._fine[:, :, at], axes=1)


class LeftOver:
    """An endless background. Calibration and use each go round their own half of the EEG."""

    def __init__(self, person: Person, seed: int) -> None:
        turn = np.linspace(0, np.pi / 2, round(FADE_S * person.sfreq) + 2)[1:-1]
        # Independent EEG keeps its power through such a fade.
        self._in, self._out = np.sin(turn), np.cos(turn)
        rng = np.random.default_rng([seed, 3])
        self._halves = [_from_anywhere(half, len(turn), rng) for half in person.halves()]
        self._ready = [next(half) for half in self._halves]
        self._half = 0

    def switch(self, calibrating: bool) -> None:
        """Go on in the half for calibration, or in the one for use."""
        if (half := int(not calibrating)) != self._half:
            leaving, self._half = self.take(len(self._in)), half
            self._ready[half] = self._joined(leaving, self._filled(len(self._in)))

    def take(self, n_samples: int, eyes_closed: bool = False) -> Floats:
        """The next samples, shape (channels, samples). Closed eyes change nothing in them."""
        ready = self._filled(n_samples)
        self._ready[self._half] = ready[:, n_samples:]
        return ready[:, :n_samples].copy()

    def _filled(self, n_samples: int) -> Floats:
        ready = self._ready[self._half]
        while ready.shape[1] < n_samples + len(self._in):
            ready = self._joined(ready, next(self._halves[self._half]))
        return ready

    def _joined(self, before: Floats, after: Floats) -> Floats:
        n = len(self._in)
        fade = before[:, -n:] * self._out + after[:, :n] * self._in
        return np.concatenate([before[:, :-n], fade, after[:, n:]], axis=1)


def _from_anywhere(
    stretches: Sequence[Floats], n_fade: int, rng: np.random.Generator
) -> Iterator[Floats]:
    first = int(rng.integers(len(stretches)))
    yield stretches[first][:, rng.integers(stretches[first].shape[1] - 2 * n_fade) :]
    yield from cycle([*stretches[first + 1 :], *stretches[: first + 1]])
