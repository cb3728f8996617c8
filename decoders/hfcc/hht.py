"""The improved Hilbert-Huang decoder: average, decompose, and read the word off the spectrum."""

from typing import Literal

import numpy as np
from scipy.fft import idct, next_fast_len, rfft, rfftfreq

from photic.core.arrays import Floats, Ints
from photic.core.errors import InputError
from photic.decoders.complexity.emd import emd
from photic.decoders.evidence.base import Decoder, Showings, schedule_times_s
from photic.decoders.hfcc.band import Band, band_hz, normalised, response_hz, sphering
from photic.decoders.hfcc.hilbert import zero_crossing
from photic.stimuli.shown import Shown
from photic.stimuli.stimulus import Hfcc

# EMD finds extrema on whole samples, so it needs many in a period.
_SAMPLES_PER_PERIOD = 16
# The band is under two octaves wide for usual alphabets, so later modes lie below it.
_MODES_TRIED = 4
_ZERO_PADDING = 4


class Hht(Decoder):
    """The improved Hilbert-Huang transform. Words that the signal does not spell score -inf.

    Parameters
    ----------
    stimulus : Hfcc
    sfreq : float
    repeats : int
        The most repeats of a word that are averaged.
    parts : "true" or "equal"
        Cut the average at the boundaries of a word's elements, or into equal parts.
    delay_s : float
        How far the response lags the light.
    """

    paradigms = ("hfcc",)
    needs_training = False
    # With its surrogates, a look takes about as long as the usual step.
    look_every_s = 0.4
    stimulus: Hfcc

    def __init__(
        self,
        stimulus: Hfcc,
        sfreq: float,
        repeats: int = 10,
        parts: Literal["equal", "true"] = "true",
        delay_s: float = 0.1,
    ) -> None:
        super().__init__(stimulus, sfreq)
        self.repeats = repeats
        self.parts = parts
        self.delay_s = delay_s

    @property
    def min_window_s(self) -> float:  # type: ignore[override]
        """The longest word."""
        return round(max(map(self.stimulus.cycle_s, range(self.stimulus.n_targets))), 6)

    @property
    def max_window_s(self) -> float:
        return self.repeats * self.min_window_s + self.delay_s

    def _scores(self, X: Floats, shown: Showings) -> Floats:
        if self.parts not in ("equal", "true") or self.repeats < 1 or self.delay_s < 0:
            raise InputError(
                f"Cannot decode with {self.settings()}. Use parts 'equal' or 'true', "
                "at least one repeat, and a delay that is not negative."
            )
        return np.array([self._score(*trial) for trial in zip(X, shown, strict=True)])

    def _score(self, trial: Floats, shown: Shown | None) -> Floats:
        scores = np.full(self.stimulus.n_targets, -np.inf)
        signal, rate_hz = self._band_passed(trial)
        if not signal.any():
            return scores
        times_s = schedule_times_s(shown, rate_hz, len(signal)) - self.delay_s
        # Words differ in length, and repeats add up only at the right one: try each length.
        lengths_s = np.round([self.stimulus.cycle_s(k) for k in self.classes_], 9)
        for length_s in np.unique(lengths_s):
            average, counts = _average(signal, times_s * rate_hz, length_s * rate_hz, self.repeats)
            mode = self._relevant_mode(average, rate_hz)
            # Averaging n repeats leaves 1/n of the noise, so this weighs all lengths alike.
            mode = mode * np.sqrt(counts / np.mean(signal**2))
            for target in np.flatnonzero(lengths_s == length_s):
                scores[target] = self._support(int(target), mode, rate_hz)
        return scores

    def _band_passed(self, trial: Floats) -> tuple[Floats, float]:
        """One upsampled signal and its rate. Channels are mixed to favour the elements."""
        edges_hz = band_hz(self.stimulus, self.sfreq)
        band = Band(edges_hz, self.sfreq, trial.shape[1])
        factor = int(np.ceil(_SAMPLES_PER_PERIOD * edges_hz[1] / self.sfreq))
        channels = band.of(normalised(trial))
        components = sphering(channels, channels.shape[1] // 3) @ channels
        spectrum = np.zeros(factor * trial.shape[1])
        if len(components):
            elements_hz = response_hz(self.stimulus)
            away = (band.frequencies_hz[:, None] / elements_hz - 1) * self.stimulus.pulses
            near = np.sinc(away).max(axis=1) ** 2
            mix = np.linalg.eigh(components * near @ components.T)[1][:, -1]
            spectrum[band.bins] = mix @ components
        return idct(spectrum), factor * self.sfreq

    def _relevant_mode(self, average: Floats, rate_hz: float) -> Floats:
        """The mode whose Hilbert spectrum has the most energy in the band."""
        low_hz, high_hz = band_hz(self.stimulus, self.sfreq)

        def energy(mode: Floats) -> float:
            frequency_hz, amplitude = zero_crossing(mode, rate_hz)
            in_band = (frequency_hz > low_hz) & (frequency_hz <= high_hz)
            return float(np.sum(amplitude[in_band] ** 2))

        return max(emd(average, max_modes=_MODES_TRIED).modes, key=energy, default=0 * average)

    def _support(self, target: int, mode: Floats, rate_hz: float) -> float:
        """The power of the parts' spectral peaks, or -inf if they spell another word."""
        edges = self.stimulus.boundaries_s(target)
        shares = edges / edges[-1] if self.parts == "true" else np.linspace(0, 1, len(edges))
        parts = np.split(mode, np.rint(shares[1:-1] * len(mode)).astype(int))
        low_hz, high_hz = band_hz(self.stimulus, self.sfreq)
        support = 0.0
        for digit, part in zip(self.stimulus.words[target], parts, strict=True):
            size = next_fast_len(_ZERO_PADDING * len(part), real=True)
            hz = rfftfreq(size, 1 / rate_hz)
            power = np.abs(rfft(part, size)) ** 2 * ((hz > low_hz) & (hz <= high_hz))
            if not power.any() or self._element_at(hz[power.argmax()]) != int(digit) - 1:
                return -np.inf
            support += power.max() / len(part)
        return support / len(mode)

    def _element_at(self, frequency_hz: float) -> int:
        """Elements meet half way, at a whole hertz if there is room: usually 29 and 37 Hz."""
        elements_hz = response_hz(self.stimulus)
        order = np.argsort(elements_hz)
        gaps = np.diff(elements_hz[order])
        middles = elements_hz[order[:-1]] + gaps / 2
        limits_hz = np.where(gaps > 4, middles.round(), middles)
        return int(order[np.searchsorted(limits_hz, frequency_hz)])


class EqualPartsHht(Hht):
    """With the study's three equal parts, whatever the lengths of a word's elements.

    Parameters
    ----------
    stimulus, sfreq, repeats, delay_s
        As for `Hht`.
    """

    def __init__(
        self, stimulus: Hfcc, sfreq: float, repeats: int = 10, delay_s: float = 0.1
    ) -> None:
        super().__init__(stimulus, sfreq, repeats, "equal", delay_s)


def _average(signal: Floats, places: Floats, length: float, repeats: int) -> tuple[Floats, Ints]:
    """The mean word, and the repeats behind each of its samples.

    `places` holds each sample's place in the schedule, in samples; `length` need not be whole.
    """
    first = max(places[0], 0.0)
    used = (places >= first) & (places < first + repeats * length)
    size = round(length)
    slots = np.rint(places[used] % length).astype(int) % size
    counts = np.bincount(slots, minlength=size)
    return np.bincount(slots, signal[used], size) / np.maximum(counts, 1), counts
