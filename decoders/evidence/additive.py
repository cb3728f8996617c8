"""The base of the default decoders, which learn by adding up statistics and solving them."""

import copy
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from photic.core.arrays import Floats, Ints
from photic.core.errors import InputError
from photic.decoders.evidence.base import Decoder, Showings, same_flicker
from photic.decoders.evidence.statistics import Statistics
from photic.stimuli.stimulus import Stimulus

_MOST_REDUCED = 8


class AdditiveDecoder(Decoder):
    """A decoder whose training is `statistics`, which add up, and then `solved`.

    So other people, an earlier day and today's selections can each count with a weight of their
    own. Its scores are log-likelihood ratios against background EEG, so "no target" scores 0. A
    channel that is constant in a window is left out of that window's likelihood.

    Attributes
    ----------
    statistics_ : Statistics or None
        What it was solved from. Models stored before version 0.3 have none.
    """

    scores_are_evidence: ClassVar[bool] = True
    omits_flat_channels: ClassVar[bool] = False
    """`_scores` copes with a constant channel, so it need not be solved again without it."""
    statistics_serve_new_codes: ClassVar[bool] = False
    statistics_: Statistics | None = None

    @abstractmethod
    def _statistics(
        self, trials: Sequence[Floats], y: Ints, shown: Showings, weights: Floats
    ) -> Statistics:
        """Of checked trials."""

    @abstractmethod
    def _solve(self, statistics: Statistics, like: Sequence[Self]) -> None:
        """Replace the fitted values. `like` are the fitted decoders whose priors to start from."""

    def _fit(self, X: Floats, y: Ints, shown: Showings) -> None:
        self.statistics_ = self._statistics(list(X), y, shown, np.ones(len(y)))
        self._solve(self.statistics_, ())

    def _prepare(self) -> None:
        self._reduced: dict[bytes, Self] = {}

    def statistics(
        self,
        trials: Sequence[ArrayLike],
        y: ArrayLike,
        shown: Showings | None = None,
        weights: ArrayLike | None = None,
    ) -> Statistics:
        """What some trials say about the noise and the response. The decoder is not changed.

        Artefacts are judged against the other trials, so give together those that you have.

        Parameters
        ----------
        trials : sequence of arrays of shape (channels, samples)
            They may differ in length, and share one unit.
        y : array of shape (trials,)
        shown : sequence, optional
            The frames behind each trial.
        weights : array of shape (trials,), optional
            How much each trial counts. By default 1.

        Returns
        -------
        Statistics
        """
        checked = [self._checked(np.asarray(trial)[None], None)[0][0] for trial in trials]
        counts = np.ones(len(checked)) if weights is None else np.asarray(weights, dtype=float)
        frames, labels = shown or [None] * len(checked), self._labels(y, len(checked))
        if len({len(trial) for trial in checked}) != 1 or len(frames) != len(checked):
            raise InputError("Give one or more trials of the same channels, and frames for each.")
        if counts.shape != labels.shape or not (counts.min() >= 0 and 0 < counts.sum() < np.inf):
            raise InputError("Give a weight for each trial, none negative and not all zero.")
        return self._statistics(checked, labels, frames, counts)

    def solved(self, statistics: Statistics, like: Sequence[Self] = ()) -> Self:
        """A copy, fitted to statistics with no cross-validation.

        Parameters
        ----------
        statistics : Statistics
        like : sequence of fitted decoders, optional
            The copy starts from the mean of the priors that these have learned, which is quick
            and steadies a fit to few trials. By default this decoder, if it is fitted.

        Returns
        -------
        AdditiveDecoder
        """
        other = copy.copy(self)
        other.statistics_, other.n_channels_ = statistics, statistics.n_channels
        other.held_out = other._calibration = None
        other._solve(statistics, like or ([self] if hasattr(self, "n_channels_") else []))
        other._prepare()
        return other

    def refit(
        self,
        trials: Sequence[ArrayLike],
        y: ArrayLike,
        shown: Showings | None = None,
        weights: ArrayLike | None = None,
        like: Sequence[Self] = (),
    ) -> Self:
        """A copy that is `solved` from the `statistics` of these trials alone."""
        return self.solved(self.statistics(trials, y, shown, weights), like)

    def without(self, rows: Sequence[int]) -> Self:
        """A copy, as if these channels had been flat in calibration.

        A decoder with no `statistics_` is returned as it is.
        """
        return self if self.statistics_ is None else self.solved(self.statistics_.without(rows))

    def _scores_of_checked(self, X: Floats, shown: Showings) -> Floats:
        if self.omits_flat_channels or self.statistics_ is None or X.shape[1] != self.n_channels_:
            return self._scores(X, shown)
        flat = np.fmax.reduce(X, axis=2) == np.fmin.reduce(X, axis=2)
        if not flat.any():
            return self._scores(X, shown)
        each = zip(flat, X[:, None], shown, strict=True)
        return np.vstack([self._for_flat(rows)._scores(x, [frames]) for rows, x, frames in each])

    def _for_flat(self, flat: Floats) -> Self:
        if flat.all() or not flat.any():
            return self
        if (key := flat.tobytes()) not in self._reduced:
            if len(self._reduced) >= _MOST_REDUCED:
                self._reduced.clear()
            try:
                self._reduced[key] = self.without(np.flatnonzero(flat).tolist())
            except InputError:  # The only channels left were flat in calibration.
                return self
            self._reduced[key].statistics_ = None
        return self._reduced[key]

    def state(self) -> dict[str, Any]:
        """What was learned, with its statistics."""
        state = super().state()
        statistics = state.pop("statistics_", None)
        return state | (statistics.state() if statistics else {})

    def restore(self, state: Mapping[str, Any]) -> Self:
        """Take up a `state()`."""
        self.statistics_, rest = Statistics.split_from(state)
        return super().restore(rest)

    def for_stimulus(self, stimulus: Stimulus) -> Self:
        """See `Decoder`. Statistics stay behind, if they are of one flicker's own regressors."""
        moved = super().for_stimulus(stimulus)
        if not (self.statistics_serve_new_codes or same_flicker(stimulus, self.stimulus)):
            moved.statistics_ = None
        return moved
