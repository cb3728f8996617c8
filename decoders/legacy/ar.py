"""Each c-VEP target's likelihood under an autoregressive model of the EEG."""

from typing import ClassVar, Self

import numpy as np

from photic.core.arrays import Bools, Floats, Ints
from photic.core.errors import InputError
from photic.decoders.cvep.delays import heights
from photic.decoders.cvep.events import EVENTS, Waveforms, lags, model_sfreq, to_model_rate
from photic.decoders.evidence.base import Decoder, Showings
from photic.decoders.evidence.covariance import whitener
from photic.decoders.evidence.likelihood import Innovations
from photic.decoders.evidence.noise import lag_matrix, roughness, whiten
from photic.decoders.legacy.ar_ratios import log_ratios
from photic.decoders.legacy.ar_regression import ResponseRegression
from photic.decoders.legacy.noise import n_lags, regress
from photic.stimuli.shown import Shown
from photic.stimuli.stimulus import Cvep, Stimulus

# A channel is left out when, beside the others, it is this much quieter or louder than it was.
_FLAT = 0.1
_LOUD = 8.0
_MOST_CACHED = 64
_TEMPERATURE = 0.9


class ArLikelihood(Decoder):
    """Predicts each sample from the EEG's past and from a target's edges of light.

    A score is the log-likelihood ratio of that prediction against one from the past alone.

    Parameters
    ----------
    stimulus : Cvep
    sfreq : float
    """

    paradigms: ClassVar[tuple[str, ...]] = ("cvep",)
    min_window_s: ClassVar[float] = 0.2
    serves_new_codes: ClassVar[bool] = True
    scores_are_evidence: ClassVar[bool] = True
    models_noise: ClassVar[bool] = True
    heeds_streak = False
    stimulus: Cvep

    def _fit(self, X: Floats, y: Ints, shown: Showings) -> None:
        eeg = [to_model_rate(trial, self.sfreq) for trial in X]
        sizes = np.median([roughness(trial) for trial in eeg], axis=0)
        if not sizes.any():
            raise InputError("Every channel is flat in calibration. Check the amplifier.")
        self.sizes_ = np.where(sizes > 1e-4 * np.median(sizes[sizes > 0]), sizes, 0.0)
        live = self.sizes_ > 0
        eeg = [(trial[live] / self.sizes_[live, None]).astype(np.float32) for trial in eeg]
        fit = ResponseRegression(self.stimulus, model_sfreq(self.sfreq), eeg, y, shown).fit()
        self.waveforms_, self.delays_s_ = fit.waveforms, fit.delays_s
        self.moments_, self.n_samples_ = fit.moments, fit.n_samples
        self.bit_s_ = 1 / self.stimulus.bit_rate

    def _prepare(self) -> None:
        sfreq, n_live = model_sfreq(self.sfreq), int(np.count_nonzero(self.sizes_ > 0))
        n_kinds, n_taps, rank = self.waveforms_.shape
        size = (n_lags(n_live) + 1) * n_live + rank
        # Compiled code checks no index, so a damaged model file must be stopped here.
        found = n_kinds, n_taps, self.moments_.shape, self.delays_s_.ndim
        kinds = {array.dtype.kind for array in (self.moments_, self.delays_s_, self.sizes_)}
        if found != (len(EVENTS), len(lags(sfreq)), (size, size), 1) or kinds != {"f"}:
            raise InputError("The decoder's arrays do not fit each other.")
        self._waves = Waveforms(self.waveforms_, lags(sfreq).start, sfreq, self.bit_s_)
        self._unmixings: dict[bytes, tuple[Floats, Floats]] = {}

    @property
    def latency_s(self) -> float:
        """When the response to an edge of light peaks."""
        sfreq = model_sfreq(self.sfreq)
        return lags(sfreq)[int((self.waveforms_[:2] ** 2).sum(axis=(0, 2)).argmax())] / sfreq

    def for_stimulus(self, stimulus: Stimulus) -> Self:
        """Delays belong to places on the screen, so they carry over by height."""
        moved = super().for_stimulus(stimulus)
        before, after = heights(self.stimulus), heights(stimulus)
        if not np.array_equal(before, after):
            moved.delays_s_ = after * np.mean(before * self.delays_s_)
        return moved

    def _unmixing(self, usable: Bools) -> tuple[Floats, Floats]:
        """For some of the channels: the map from EEG and its past to white noise plus response,
        with the response in the first rows, and the map from the components to those rows."""
        key = usable.tobytes()
        if key not in self._unmixings:
            if len(self._unmixings) >= _MOST_CACHED:
                self._unmixings.clear()
            n, order, rank = int(usable.sum()), n_lags(len(usable)), self.waveforms_.shape[2]
            kept = np.append(np.tile(usable, order + 1), np.ones(rank, dtype=bool))
            unmix, left = regress(self.moments_[np.ix_(kept, kept)], n, n * order)
            unmix = unmix @ whitener(left / self.n_samples_).T
            turn, loadings = np.linalg.qr(-unmix[-rank:].T, mode="complete")
            loadings = np.ascontiguousarray(loadings[:rank].T, dtype=np.float32)
            self._unmixings[key] = (unmix[:-rank] @ turn).astype(np.float32), loadings
        return self._unmixings[key]

    def _scaled(self, X: Floats) -> Floats:
        """The live channels at the model's rate, in units of their roughness in calibration."""
        live = self.sizes_ > 0
        scaled: Floats = to_model_rate(X, self.sfreq)[..., live, :] / self.sizes_[live, None]
        return scaled

    def _scores(self, X: Floats, shown: Showings) -> Floats:
        eeg = self._scaled(X)
        scores = np.empty((len(X), self.stimulus.n_targets))
        for k, frames in enumerate(shown):
            if not k or frames is not shown[k - 1]:
                responses = self._waves.render(self.stimulus, frames, eeg.shape[2], self.delays_s_)
            scores[k] = self._score(eeg[k], responses)
        return scores

    def innovations(self, trial: Floats, shown: Shown | None) -> Innovations | None:
        """What the past leaves unexplained, and what each target should add to it."""
        eeg = self._scaled(trial)
        if (whitened := self._whitened(eeg)) is None:
            return None
        responses = self._waves.render(self.stimulus, shown, eeg.shape[1], self.delays_s_)
        return Innovations(whitened[0], responses @ whitened[1], _TEMPERATURE)

    def _score(self, eeg: Floats, responses: Floats) -> Floats:
        if (whitened := self._whitened(eeg)) is None:
            return np.full(self.stimulus.n_targets, -np.inf)
        return log_ratios(whitened[0], responses, whitened[1])

    def _whitened(self, eeg: Floats) -> tuple[Floats, Floats] | None:
        """The usable channels' innovations, and the components' loadings on them."""
        sizes = roughness(eeg)
        if not sizes.any():
            return None
        moving = np.sort(sizes[sizes > 1e-4 * sizes.max()])
        usual = moving[(len(moving) - 1) // 2]
        usable = (sizes > _FLAT * usual) & (sizes < _LOUD * usual)
        unmix, loadings = self._unmixing(usable)
        history = lag_matrix((eeg[usable] / usual).astype(np.float32), n_lags(len(eeg)))
        return whiten(history, unmix), loadings
