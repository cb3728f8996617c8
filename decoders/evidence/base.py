"""The base of every decoder: a scikit-learn estimator over trials of EEG."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn import exceptions
from sklearn.base import BaseEstimator, ClassifierMixin, clone

from photic.core.arrays import Floats, Ints
from photic.core.errors import InputError
from photic.decoders.evidence.confidence import N_SURROGATES, Confidence, standing_out, surrogate
from photic.decoders.evidence.held_out import HeldOutScores, fit_confidence, held_out_scores
from photic.decoders.frontend.epochs import MneTrials
from photic.decoders.frontend.signal import Epoch
from photic.stimuli.shown import Shown
from photic.stimuli.stimulus import Stimulus

NO_DECISION = -1
"""What `predict` gives for a trial whose scores are all -inf."""

Showings = Sequence[Shown | None]
"""The frames behind each trial. None stands for the planned flicker, from its onset."""


class NotFittedError(InputError, exceptions.NotFittedError):
    """A decoder that needs training was used before `fit`."""


class Decoder(ClassifierMixin, BaseEstimator, ABC):
    """Scores each target of a stimulus, whatever the EEG's scale and DC offset.

    It is a scikit-learn classifier. `X` is an array of shape (trials, channels, samples) at
    `sfreq`, whose sample 0 is the stimulus onset unless `shown` says otherwise. Or it is
    `mne.Epochs`, whose time 0 is the onset: their good EEG channels are taken by name, what lies
    before the onset is dropped, and another rate is resampled.

    A subclass sets `paradigms`, and writes `_scores(X, shown)`, and `_fit(X, y, shown)` if it
    learns. Its constructor only stores its arguments, which after `sfreq` are JSON values. What it
    learns goes in attributes that end in `_`, each a numeric array or a JSON value: those are what
    a model file keeps.

    Parameters
    ----------
    stimulus : Stimulus
        What flickers. Its targets, counted from 0, are the classes.
    sfreq : float
        The rate that it works at, in Hz.
    """

    paradigms: ClassVar[tuple[str, ...]]
    needs_training: ClassVar[bool] = True
    averages_cycles: ClassVar[bool] = False
    """It learns from whole cycles of a code only."""
    min_trials_per_target: ClassVar[int] = 0
    min_window_s: ClassVar[float] = 0.25
    serves_new_codes: ClassVar[bool] = False
    """What it learned holds for any stimulus of its paradigm."""
    scores_are_evidence: ClassVar[bool] = False
    """Scores are log-likelihood ratios against background EEG, so they grow with the window."""
    models_noise: ClassVar[bool] = False
    """It discounts artefacts and flat channels itself, and its evidence needs only tempering."""
    weighs_lost: ClassVar[bool] = False
    """`X` is NaN on every channel at samples that were lost, and it gives those no weight. Other
    decoders get the values that `Signal` filled in."""
    self_calibrates: ClassVar[bool] = False
    """It only begins a run, which then trains the default decoder on its own decisions."""
    misled_by_alpha: ClassVar[bool] = False
    """It never learns the person's background, so it can be sure of what is only their alpha."""
    heeds_streak: ClassVar[bool] = True
    """After several selections in a row, it needs less evidence against background EEG."""
    look_every_s: ClassVar[float] = 0.1
    """How often dynamic stopping can afford to decode."""
    earlier_settings: ClassVar[Mapping[str, Any]] = {}
    """For each setting that older model files lack, the value with which they decoded."""
    limits: ClassVar[Mapping[str, tuple[float, float]]] = {}
    """The range of each numeric setting. Whole limits ask for a whole number."""
    held_out: HeldOutScores | None = None
    """Set by a `fit` that cross-validates anyway, so that calibration need not do so again."""
    _trained_channels: tuple[str, ...] = ()
    _trained_start_s = 0.0
    _calibration: tuple[list[Floats], Ints, Showings] | None = None
    _confidence: Confidence | None = None

    def __init__(self, stimulus: Stimulus, sfreq: float) -> None:
        self.stimulus = stimulus
        self.sfreq = sfreq

    @classmethod
    def learns(cls) -> bool:
        """Whether calibration helps it, needed or not."""
        return cls._fit is not Decoder._fit

    def _fit(self, X: Floats, y: Ints, shown: Showings) -> None:
        """Learn from checked trials."""

    @abstractmethod
    def _scores(self, X: Floats, shown: Showings) -> Floats:
        """Shape (trials, targets); higher is likelier. A row of -inf is no decision."""

    def _prepare(self) -> None:
        """Derive private caches from the fitted state. Runs after `fit` and after `restore`."""

    @property
    def max_window_s(self) -> float:
        """The longest window it can use, such as the length of its templates."""
        return math.inf

    @property
    def latency_s(self) -> float | None:
        """When the user's response to a change of light peaks, if it learns that."""
        return None

    @property
    def classes_(self) -> Ints:
        """The targets."""
        return np.arange(self.stimulus.n_targets)

    def fit(self, X: ArrayLike, y: ArrayLike, shown: Showings | None = None) -> Self:
        """Learn from trials and the target that was looked at in each.

        Parameters
        ----------
        X : array of shape (trials, channels, samples), or mne.Epochs
        y : array of shape (trials,)
            Targets, counted from 0.
        shown : sequence, optional
            The frames behind each trial, which Photic passes when it has them.

        Returns
        -------
        self
        """
        if epochs := MneTrials.of(X, self.stimulus, self.sfreq):
            X, shown = epochs.data, shown or epochs.shown()
        trials, showings = self._checked(X, shown)
        labels = self._labels(y, len(trials))
        if epochs:
            epochs.check_labels(labels, self.stimulus)
        counts = np.bincount(labels, minlength=self.stimulus.n_targets)
        if counts.min() < self.min_trials_per_target:
            raise InputError(
                f"Target {counts.argmin()} has {counts.min()} calibration trials, and this decoder "
                f"needs {self.min_trials_per_target} of each. Record more, or use another decoder."
            )
        self._fit(trials, labels, showings)
        self.n_channels_ = trials.shape[1]
        self._trained_channels = epochs.channels if epochs else ()
        self._trained_start_s = epochs.start_s if epochs else 0.0
        self._prepare()
        self._calibration, self._confidence = (list(trials.copy()), labels, showings), None
        return self

    def forget_trials(self) -> None:
        """Free the training trials, which `fit` keeps until `predict_proba` first needs them."""
        self._calibration = None

    def decision_function(self, X: ArrayLike, shown: Showings | None = None) -> Floats:
        """Each target's score, shape (trials, targets). A row of -inf is no decision."""
        trials, showings = self._to_score(X, shown)
        if self.needs_training and trials.shape[1] != self.n_channels_:
            raise InputError(
                f"X has {trials.shape[1]} channels, and the decoder was trained on "
                f"{self.n_channels_}. Give it the same ones."
            )
        return self._scores_of_checked(trials, showings)

    def _scores_of_checked(self, X: Floats, shown: Showings) -> Floats:
        return self._scores(X, shown)

    def predict(self, X: ArrayLike, shown: Showings | None = None) -> Ints:
        """The likeliest target of each trial, or NO_DECISION."""
        scores = self.decision_function(X, shown)
        return np.where(np.isneginf(scores).all(axis=1), NO_DECISION, scores.argmax(axis=1))

    def predict_proba(self, X: ArrayLike, shown: Showings | None = None) -> Floats:
        """Each target's probability, given that one of them is looked at.

        After `fit` they are calibrated: the first call cross-validates on the training trials, and
        fits the map from scores to probabilities on those held out. A decoder that was never
        fitted judges each trial by its own scores, which is rough.

        Parameters
        ----------
        X : array of shape (trials, channels, samples), or mne.Epochs

        Returns
        -------
        ndarray of shape (trials, targets)
            Each row sums to 1. With no decision, every target is as likely.
        """
        trials, showings = self._to_score(X, shown)
        if self._calibration is not None:
            held_out = held_out_scores(self, *self._calibration)
            self._confidence, self._calibration = fit_confidence(held_out, self.models_noise), None
        evidence = self.decision_function(trials, showings).astype(float)
        for row, data, frames in zip(evidence, trials, showings, strict=True):
            found = self.as_evidence(row, Epoch(data, self.sfreq, frames), self._confidence)
            row[:] = found if np.isfinite(found).any() else 0.0
        return np.asarray(softmax(evidence, axis=1))

    def as_evidence(self, scores: Floats, epoch: Epoch, confidence: Confidence | None) -> Floats:
        """One trial's scores as log-likelihood ratios against background EEG.

        Parameters
        ----------
        scores : ndarray of shape (targets,)
        epoch : Epoch
            The trial that was scored.
        confidence : Confidence or None
            What calibration fitted, if anything.

        Returns
        -------
        ndarray of shape (targets,)
            All -inf for no decision.
        """
        if not np.isfinite(scores).any():
            return np.full(len(scores), -np.inf)
        if confidence is not None:
            duration_s = min(epoch.duration_s, self.max_window_s)
            return confidence.evidence(scores, duration_s, self.scores_are_evidence)
        if self.scores_are_evidence:
            return scores

        def surrogate_scores() -> Floats:
            played = [surrogate(epoch.data, k) for k in range(N_SURROGATES)]
            return self.decision_function(played, [epoch.shown] * N_SURROGATES)

        return standing_out(scores, surrogate_scores)

    def __sklearn_is_fitted__(self) -> bool:
        return not self.needs_training or hasattr(self, "n_channels_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = self.needs_training
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags

    def observed(self, stretches: Sequence[Floats]) -> Self:
        """A copy that has also learned from unlabelled EEG, each (channels, samples), if it can."""
        return self

    def warm_up(self, n_channels: int) -> None:
        """Decode some noise, so that compiling and caching are over before the first trial."""
        duration_s = min(max(self.min_window_s, 1.0), self.max_window_s)
        shape = (1, n_channels, round(duration_s * self.sfreq))
        noise = np.random.default_rng(0).standard_normal(shape)
        self.decision_function(noise)
        self.decision_function(noise, [Shown.planned(self.sfreq, duration_s)])

    def settings(self) -> dict[str, Any]:
        """The constructor's arguments after `stimulus` and `sfreq`."""
        given = self.get_params(deep=False)
        return {key: value for key, value in given.items() if key not in ("stimulus", "sfreq")}

    def state(self) -> dict[str, Any]:
        """What was learned: numeric arrays and JSON values, by name."""
        return {key: value for key, value in vars(self).items() if _is_fitted_name(key)}

    def restore(self, state: Mapping[str, Any]) -> Self:
        """Take up a `state()`."""
        for key in filter(_is_fitted_name, state):
            setattr(self, key, state[key])
        if state:
            self._prepare()
        return self

    def for_stimulus(self, stimulus: Stimulus) -> Self:
        """A copy that decodes another stimulus, if what it learned holds for that one."""
        same = same_flicker(stimulus, self.stimulus)
        portable = self.serves_new_codes or not self.needs_training
        if stimulus.paradigm != self.stimulus.paradigm or not (same or portable):
            raise InputError(
                f"The model was calibrated on another {self.stimulus.paradigm} stimulus, and "
                "cannot decode this one. Use the stimulus it was calibrated on, or calibrate again."
            )
        fresh: Self = clone(self).set_params(stimulus=stimulus)
        return fresh.restore(self.state()) if same or self.serves_new_codes else fresh

    def _to_score(self, X: ArrayLike, shown: Showings | None) -> tuple[Floats, Showings]:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"{type(self).__name__} is not trained. Call fit first.")
        if epochs := MneTrials.of(X, self.stimulus, self.sfreq):
            if self.learns():
                epochs = epochs.like(self._trained_channels, self._trained_start_s)
            late_s = epochs.start_s - self._trained_start_s
            if late_s * self.sfreq > 0.5 and math.isfinite(self.max_window_s):
                raise InputError(
                    f"The epochs start at {epochs.start_s:g} s, and the decoder's templates at "
                    f"{self._trained_start_s:g} s. Cut them with the tmin that it was trained on."
                )
            X, shown = epochs.data, shown or epochs.shown()
        return self._checked(X, shown)

    def _labels(self, y: ArrayLike, n_trials: int) -> Ints:
        labels = np.asarray(y)
        if labels.shape != (n_trials,) or not np.isin(labels, self.classes_).all():
            raise InputError(
                f"Each of the {n_trials} trials needs one label from 0 to {self.classes_[-1]}. "
                "Check that the stimulus is the one that was shown."
            )
        return labels.astype(int)

    def check_settings(self) -> None:
        """Refuse a setting outside its `limits`."""
        for name, (low, high) in self.limits.items():
            value, whole = getattr(self, name), isinstance(low, int)
            if (
                not isinstance(value, Integral if whole else Real)
                or not low <= float(value) <= high
            ):
                raise InputError(
                    f"{name} is {value!r:.20}. Use a {'whole ' * whole}number from {low:g} to "
                    f"{high:g}."
                )

    def _checked(self, X: ArrayLike, shown: Showings | None) -> tuple[Floats, Showings]:
        self.check_settings()
        if self.stimulus.paradigm not in self.paradigms:
            raise InputError(
                f"{type(self).__name__} decodes {' and '.join(self.paradigms)}, and the stimulus "
                f"is {self.stimulus.paradigm}. Choose another decoder."
            )
        trials = np.asarray(X, dtype=float)
        if trials.ndim != 3 or not trials.size:
            raise InputError(f"X has shape {trials.shape}. Give trials x channels x samples.")
        if not (finite := np.isfinite(trials)).all() and not (
            self.weighs_lost and (finite.all(axis=1) | np.isnan(trials).all(axis=1)).all()
        ):
            raise InputError("X holds NaN or infinity. Cut it through Signal, which fills those.")
        if trials.shape[2] + 1 < self.min_window_s * self.sfreq:
            raise InputError(
                f"A window of {trials.shape[2] / self.sfreq:.2f} s is too short for this decoder. "
                f"Use at least {self.min_window_s:g} s."
            )
        if shown is not None and len(shown) != len(trials):
            raise InputError(f"'shown' has {len(shown)} items for {len(trials)} trials.")
        return trials, [None] * len(trials) if shown is None else shown


def _is_fitted_name(name: str) -> bool:
    return name.endswith("_") and not name.startswith("_")


def same_flicker(one: Stimulus, other: Stimulus) -> bool:
    """Whether two stimuli differ at most in their labels and looks."""
    cosmetic = {"labels", "look"}
    same = one.model_dump(exclude=cosmetic) == other.model_dump(exclude=cosmetic)
    if one.look.field_grey is not None or other.look.field_grey is not None:
        return same and one.look.appearance == other.look.appearance
    # A checkerboard's reversals evoke another response than the same flashes do.
    return same and one.look.pattern == other.look.pattern


def schedule_times_s(shown: Shown | None, sfreq: float, n_samples: int) -> Floats:
    """Where in the stimulus's schedule each sample lies. It is negative before the flicker.

    Parameters
    ----------
    shown : Shown or None
        None is the planned flicker, from its onset.
    sfreq : float
    n_samples : int

    Returns
    -------
    ndarray of shape (samples,)
    """
    times = np.arange(n_samples) / sfreq
    if shown is None or not len(shown.frames):
        return times
    lead_s = shown.frames / shown.refresh_hz - shown.times_s
    current = np.maximum(np.searchsorted(shown.times_s, times, side="right") - 1, 0)
    return np.asarray(times + lead_s[current])
