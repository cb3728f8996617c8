"""Reconvolution CCA (Thielen et al.): one spatial filter, and one waveform for each event."""

from typing import ClassVar

import numpy as np

from photic.core.arrays import Floats, Ints
from photic.decoders.cvep.events import (
    EVENTS,
    EventRegressors,
    Waveforms,
    lags,
    model_sfreq,
    to_model_rate,
)
from photic.decoders.evidence.base import Decoder, Showings
from photic.decoders.evidence.covariance import FLOOR, regularised, whitener
from photic.decoders.evidence.regression import alike
from photic.decoders.frontend.preprocessing import band_passed
from photic.stimuli.stimulus import Cvep, Stimulus


class ReconvolutionCca(Decoder):
    """The correlation of the filtered EEG with each target's predicted response.

    Parameters
    ----------
    stimulus : Cvep
    sfreq : float
    low_hz, high_hz : float
        The edges of its causal band-pass.
    n_kinds : int
        How many kinds of event have a waveform: rise, fall, onset, and then those after long runs.

    References
    ----------
    Thielen, van den Broek, Farquhar and Desain (2015). Broad-band visually evoked potentials:
    re(con)volution in brain-computer interfacing. PLoS ONE 10.
    """

    paradigms: ClassVar[tuple[str, ...]] = ("cvep",)
    serves_new_codes: ClassVar[bool] = True
    limits: ClassVar = {"low_hz": (0.1, 20.0), "high_hz": (21.0, 1e3), "n_kinds": (1, len(EVENTS))}
    stimulus: Cvep

    def __init__(
        self,
        stimulus: Stimulus,
        sfreq: float,
        low_hz: float = 6.0,
        high_hz: float = 50.0,
        n_kinds: int = 5,
    ) -> None:
        super().__init__(stimulus, sfreq)
        self.low_hz = low_hz
        self.high_hz = high_hz
        self.n_kinds = n_kinds

    def _band_passed(self, X: Floats) -> Floats:
        return to_model_rate(band_passed(X, 2, (self.low_hz, self.high_hz), self.sfreq), self.sfreq)

    def _fit(self, X: Floats, y: Ints, shown: Showings) -> None:
        eeg = self._band_passed(X)
        eeg /= eeg.std() or 1.0
        design = EventRegressors(self.stimulus, model_sfreq(self.sfreq), self.n_kinds)
        size, n_samples = self.n_kinds * len(design.lags), eeg.shape[2]
        events_events, events_eeg = np.zeros((size, size)), np.zeros((size, eeg.shape[1]))
        for group in alike(y, shown):
            distinct, index = design.distinct_rows(shown[group[0]], y[group[0]], n_samples)
            rows = distinct[index].astype(float)
            rows -= rows.mean(axis=0)
            events_events += len(group) * rows.T @ rows
            events_eeg += rows.T @ eeg[group].sum(axis=0).T
        temporal = whitener(regularised(events_events, 1e-3)).T
        spatial = whitener(regularised((eeg @ eeg.mT).sum(axis=0), FLOOR)).T
        left, _, right = np.linalg.svd(temporal.T @ events_eeg @ spatial, full_matrices=False)
        self.filter_ = spatial @ right[0]
        self.waveforms_ = (temporal @ left[:, 0]).reshape(self.n_kinds, -1, 1)
        self.bit_s_ = 1 / self.stimulus.bit_rate

    def _prepare(self) -> None:
        sfreq = model_sfreq(self.sfreq)
        self._waves = Waveforms(self.waveforms_, lags(sfreq).start, sfreq, self.bit_s_)

    def _scores(self, X: Floats, shown: Showings) -> Floats:
        scores = np.full((len(X), self.stimulus.n_targets), -np.inf)
        for row, source in enumerate(self.filter_ @ self._band_passed(X)):
            expected = self._waves.render(self.stimulus, shown[row], len(source), np.zeros(1))
            expected = expected[..., 0] - expected.mean(axis=1)
            sizes = np.linalg.norm(expected, axis=1) * np.linalg.norm(source)
            if sizes.any():
                scores[row] = expected @ source / np.where(sizes > 0, sizes, 1.0)
        return scores
