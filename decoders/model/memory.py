"""What a model is refitted to: statistics that add up, and the latest trials themselves.

Calibration, an earlier day and today's selections differ only in their weights. The latest trials
are kept whole, so that one can be unlearned or labelled anew. They are never saved.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import softmax

from photic.core.arrays import Bools, Floats
from photic.decoders.evidence.folds import Folds
from photic.decoders.frontend.screening import channel_covariance
from photic.decoders.frontend.signal import Epoch, epoch_sfreq
from photic.decoders.model.model import Model
from photic.decoders.registry import decoder_class, default_decoder

Statistics = Any
_LEAST_LABEL = 0.15
_FOLDS = 3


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
        self._model, self._name = model, default_decoder(model.stimulus)
        self._blank: Any = decoder_class(self._name)(model.stimulus, epoch_sfreq(model.sfreq))
        fitted = [part for part in model.parts if getattr(part.decoder, "statistics_", None)]
        self._like = [p.decoder for p in fitted if p.role != "learned" and p.name == self._name]
        self._blank.set_params(**self._like[0].settings() if self._like else {})
        own = [
            getattr(part.decoder, "statistics_", None)
            for part in model.parts
            if part.role != "borrowed"
            and (part.name, part.channels) == (self._name, model.channels)
        ]
        self._settled: Statistics | None = next((s for s in own[::-1] if s is not None), None)
        self._settled_weight = 1.0

    @property
    def has_statistics(self) -> bool:
        """Whether it holds more than the latest trials."""
        return self._settled is not None

    def add(self, example: Example) -> None:
        """Learn one more trial, and forget a little of the rest."""
        self.fade(math.exp(-example.counted_s / self.forgetting_s))
        self.examples.append(example)
        if sum(each.epoch.duration_s for each in self.examples) > self.kept_s:
            n = len(self.examples) // 4
            old, self.examples = self.examples[:n], self.examples[n:]
            everything = np.ones(len(self._model.channels), bool)
            self._settled = _added(self._base(everything), self._statistics(old, everything))
            self._settled_weight = 1.0

    def fade(self, factor: float) -> None:
        """Let all that is known count less."""
        self._settled_weight *= factor
        self.examples = [replace(each, weight=factor * each.weight) for each in self.examples]

    def solved(self, live: Bools) -> Model | None:
        """The default decoder on the `live` channels, or None if there is nothing to fit."""
        total = _added(self._base(live), self._statistics(self.examples, live))
        return self._solved(total, live)

    def relabel(self, live: Bools, rest_log_odds: float) -> None:
        """One round of expectation maximisation over the trials that were not cued.

        Each is judged by a fit that left it out, or it would vouch for its own label.
        """
        unsure = np.flatnonzero([example.guess is not None for example in self.examples])
        if len(unsure) < 2 * _FOLDS:
            return
        folds = Folds.of(np.zeros(len(unsure)), _FOLDS, by_target=True).of_trial
        parts = [unsure[folds == fold].tolist() for fold in range(_FOLDS)]
        cued = [example for example in self.examples if example.guess is None]
        base = _added(self._base(live), self._statistics(cued, live))
        sums = [self._statistics([self.examples[k] for k in part], live) for part in parts]
        for fold, part in enumerate(parts):
            if learned := self._solved(_added(base, *sums[:fold], *sums[fold + 1 :]), live):
                for k in part:
                    example = self.examples[k]
                    evidence = example.guess + learned.evidence(example.epoch)
                    self.examples[k] = replace(example, labels=soft_labels(evidence, rest_log_odds))
                sums[fold] = self._statistics([self.examples[k] for k in part], live)

    def _base(self, live: Bools) -> Statistics | None:
        if self._settled is None:
            return None
        return self._settled_weight * self._settled.pick(np.flatnonzero(live))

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
        trials = [epoch.unfilled()[live].astype(float) for epoch in epochs]
        shown = [epoch.shown for epoch in epochs]
        return self._blank.statistics(trials, np.array(targets), shown, np.array(weights))

    def _solved(self, total: Statistics | None, live: Bools) -> Model | None:
        if total is None or not live.any():
            return None
        rows = tuple(np.flatnonzero(live).tolist())
        latest = [example.epoch.data[live] for example in self.examples]
        return Model(
            self._name,
            self._blank.solved(total, like=self._like),
            tuple(self._model.channels[k] for k in rows),
            self._model.sfreq,
            covariance=channel_covariance(latest) if latest else None,
            role="learned",
            rows=rows,
        )


def _added(*parts: Statistics | None) -> Statistics | None:
    given = [part for part in parts if part is not None]
    return sum(given[1:], given[0]) if given else None
