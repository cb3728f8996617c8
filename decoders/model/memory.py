"""What a model is refitted to: statistics that add up, and the latest trials themselves.

Calibration, an earlier day and today's selections differ only in their weights. The latest trials
are kept whole, so that one can be unlearned or labelled anew. They are never saved.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from photic.core.arrays import Bools, Floats
from photic.decoders.evidence.additive import AdditiveDecoder
from photic.decoders.evidence.folds import Folds
from photic.decoders.evidence.statistics import Statistics
from photic.decoders.frontend.screening import channel_covariance
from photic.decoders.frontend.signal import Epoch
from photic.decoders.model.model import Model
from photic.decoders.registry import default_decoder

_LEAST_LABEL = 0.15
_FOLDS = 3
_NEGLIGIBLE_DOUBT = 0.08
_BALANCE = 1.5


@dataclass(frozen=True)
class Example:
    """A trial to learn from."""

    epoch: Epoch
    """On the model's channels, and already corrected."""
    labels: Floats
    """Each target's probability. What they leave of 1 is the chance that none was looked at."""
    number: int = 0
    guess: Floats | None = None
    """Each target's evidence from the models that never learn. None keeps `labels` as they are."""
    weight: float = 1.0

    @property
    def counted_s(self) -> float:
        """Its length, times the chance that a target was looked at."""
        return self.epoch.duration_s * float(self.labels.sum())


def soft_labels(evidence: Floats, rest_log_odds: float) -> Floats:
    """Each target's probability, where the user may also have looked at none.

    Parameters
    ----------
    evidence : ndarray of shape (targets,)
        Each target's log-likelihood ratio against background EEG.
    rest_log_odds : float
        That no target was looked at, beforehand.

    Returns
    -------
    ndarray of shape (targets,)
        What they leave of 1 is the probability of rest.
    """
    return np.asarray(softmax(np.append(evidence - math.log(len(evidence)), rest_log_odds))[:-1])


class Memory:
    """Begins with the statistics that a model was solved from, if it has any on its channels.

    Parameters
    ----------
    model : Model
    forgetting_s : float
        All that is known counts e times less once this much more has been learned.
    kept_s : float
        How much of the latest EEG is kept as trials.

    Attributes
    ----------
    examples : list of Example
        The oldest first.
    """

    def __init__(self, model: Model, forgetting_s: float = 600.0, kept_s: float = 80.0) -> None:
        self.forgetting_s, self.kept_s = forgetting_s, kept_s
        self.examples: list[Example] = []
        self._model, name = model, default_decoder(model.stimulus)
        fitted = [part for part in model.parts if part.name == name and _statistics_of(part)]
        own = [p for p in fitted if p.role != "borrowed" and p.channels == model.channels]
        # The person's own decoder has what statistics lack: settings, delays and a temperature.
        blank = Model.blank(model.stimulus, model.channels, model.sfreq)
        self._base = max(own, key=lambda part: part.quality is not None, default=blank)
        self._like = [_additive(part) for part in fitted if part.role != "learned"]
        self._settled: dict[bytes, Statistics] = {}
        """By the channels that were live, since sums over other channels do not add up."""
        for statistics in filter(None, map(_statistics_of, own)):
            self._settled[statistics.live.tobytes()] = statistics  # The latest holds the others.
        self._settled_weight = 1.0
        known = [statistics.live for statistics in self._settled.values()]
        self._known: Bools = np.any(known or [np.ones(len(model.channels), bool)], axis=0)

    @property
    def has_statistics(self) -> bool:
        """Whether it holds more than the latest trials."""
        return bool(self._settled)

    def add(self, example: Example) -> None:
        """Learn one more trial, and forget a little of the rest."""
        self.fade(math.exp(-example.counted_s / self.forgetting_s))
        self.examples.append(example)
        if sum(each.epoch.duration_s for each in self.examples) > self.kept_s:
            n = math.ceil(len(self.examples) / 4)
            old, self.examples = self.examples[:n], self.examples[n:]
            self._settled = {key: self._settled_weight * s for key, s in self._settled.items()}
            self._settled_weight, live = 1.0, self._known & moving_channels(old)
            if total := _added(self._settled.get(live.tobytes()), self._statistics(old, live)):
                self._settled[live.tobytes()] = total

    def fade(self, factor: float, examples: bool = True) -> None:
        """Let the statistics count less, and unless told otherwise the latest trials too."""
        self._settled_weight *= factor
        if examples:
            self.examples = [replace(each, weight=factor * each.weight) for each in self.examples]

    def balance(self) -> Floats:
        """What to add to each target's evidence, against labels that collapse onto a few."""
        counts = sum((e.labels for e in self.examples), np.ones(self._model.stimulus.n_targets))
        return np.asarray(-_BALANCE * np.log(counts / counts.mean()))

    def solved(self, live: Bools) -> Model | None:
        """The default decoder on the `live` channels, or None if there is nothing to fit."""
        live = live & self._known
        total = _added(self._earlier(live), self._statistics(self.examples, live))
        if learned := self._solved(total):
            self._like = [_additive(learned)]  # Its priors make the next fit several times quicker.
        return learned

    def relabel(self, live: Bools, rest_log_odds: float, belief: float, balanced: bool) -> None:
        """One round of expectation maximisation over the trials that were not cued.

        Each is judged by a fit that left it out, or it would vouch for its own label. That
        fit's evidence counts `belief` times. See `balance` for `balanced`.
        """
        unsure = np.flatnonzero([example.guess is not None for example in self.examples])
        doubts = [1 - self.examples[k].labels.max() for k in unsure]
        if len(unsure) < 2 * _FOLDS or np.mean(doubts) < _NEGLIGIBLE_DOUBT:
            return
        live = live & self._known
        folds = Folds.of(np.zeros(len(unsure)), _FOLDS, by_target=True).of_trial
        parts = [unsure[folds == fold].tolist() for fold in range(_FOLDS)]
        cued = [example for example in self.examples if example.guess is None]
        base = _added(self._earlier(live), self._statistics(cued, live))
        sums = [self._statistics([self.examples[k] for k in part], live) for part in parts]
        for fold, part in enumerate(parts):
            offsets = balanced * self.balance()
            if learned := self._solved(_added(base, *sums[:fold], *sums[fold + 1 :])):
                for k in part:
                    example = self.examples[k]
                    evidence = example.guess + belief * learned.evidence(example.epoch) + offsets
                    self.examples[k] = replace(example, labels=soft_labels(evidence, rest_log_odds))
                if fold < _FOLDS - 1:
                    sums[fold] = self._statistics([self.examples[k] for k in part], live)

    def _earlier(self, live: Bools) -> Statistics | None:
        """The settled statistics of all the times at which these channels were live."""
        total = _added(*(each for each in self._settled.values() if each.live[live].all()))
        return total and self._settled_weight * total.without(np.flatnonzero(~live).tolist())

    def _statistics(self, examples: Sequence[Example], live: Bools) -> Statistics | None:
        """A trial counts once for each target that it may have been of, if no channel is dead."""
        rows = [
            (example.epoch, target, example.weight * example.labels[target])
            for example in examples
            if np.ptp(example.epoch.data[live], axis=1).all()
            for target in np.flatnonzero(example.labels >= _LEAST_LABEL).tolist()
        ]
        if not rows or not live.any():
            return None
        epochs, targets, weights = zip(*rows, strict=True)
        trials = [epoch.unfilled().astype(float) * live[:, None] for epoch in epochs]
        shown = [epoch.shown for epoch in epochs]
        return _additive(self._base).statistics(trials, targets, shown, weights)

    def _solved(self, total: Statistics | None) -> Model | None:
        if total is None or not total.live.any():
            return None
        latest = [example.epoch.data for example in self.examples]
        return replace(
            self._base,
            decoder=_additive(self._base).solved(total, like=self._like),
            covariance=channel_covariance(latest) if latest else None,
            quality=None,
            fingerprints=(),
            role="learned",
            rows=None,
        )


def moving_channels(examples: Sequence[Example]) -> Bools:
    """Which channels are not flat in most of some trials."""
    moving: Bools = np.mean([np.ptp(each.epoch.data, axis=1) > 0 for each in examples], 0) > 0.5
    return moving


def _additive(model: Model) -> AdditiveDecoder:
    assert isinstance(model.decoder, AdditiveDecoder)
    return model.decoder


def _statistics_of(model: Model) -> Statistics | None:
    return model.decoder.statistics_ if isinstance(model.decoder, AdditiveDecoder) else None


def _added(*parts: Statistics | None) -> Statistics | None:
    given = [part for part in parts if part is not None]
    return sum(given[1:], given[0]) if given else None
