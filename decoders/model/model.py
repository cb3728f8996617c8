"""A decoder ready for use, with all it must know of the amplifier and the stimulus."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from photic.core.arrays import Floats
from photic.core.errors import InputError
from photic.core.limits import MAX_WINDOW_S
from photic.decoders.evidence.base import same_flicker
from photic.decoders.evidence.confidence import log_sum_exp, uncalibrated_evidence
from photic.decoders.frontend.matching import check_same_rate, rows_by_name
from photic.decoders.frontend.screening import Screened, screen
from photic.decoders.frontend.signal import Epoch, epoch_sfreq, samples_for
from photic.decoders.model.calibration import calibrate
from photic.decoders.model.storage import Fitted, read_model, write_model
from photic.decoders.registry import decoder_class, decoder_name
from photic.stimuli.stimulus import Stimulus


@dataclass(frozen=True)
class Model(Fitted):
    """Gives each target's probability for an epoch from `Signal`."""

    rows: tuple[int, ...] | None = None
    """Where `channels` lie in an epoch, if not first to last."""

    @classmethod
    def untrained(
        cls, stimulus: Stimulus, channels: Sequence[str], sfreq: float, decoder: str | None = None
    ) -> "Model":
        """A model whose decoder needs no calibration."""
        model = cls._blank(stimulus, channels, sfreq, decoder)
        if model.decoder.needs_training:
            raise InputError(
                f"The decoder '{model.name}' needs calibration. Run `photic calibrate` first."
            )
        model.warm_up()
        return model

    @classmethod
    def train(
        cls,
        stimulus: Stimulus,
        channels: Sequence[str],
        sfreq: float,
        epochs: Sequence[Epoch],
        labels: ArrayLike,
        decoder: str | None = None,
        validate: bool = True,
    ) -> "Model":
        """Calibrate on epochs, whose rows are `channels`, cut to the length of the shortest.

        Without `validate` it is quicker, has no `quality`, and its probabilities are rough.
        """
        model = cls._blank(stimulus, channels, sfreq, decoder)
        given = [replace(e, data=model._given(replace(e, data=model._data(e)))) for e in epochs]
        quality, confidence, covariance = calibrate(model.decoder, given, labels, validate)
        model.warm_up()
        return replace(model, quality=quality, confidence=confidence, covariance=covariance)

    @classmethod
    def _blank(
        cls, stimulus: Stimulus, channels: Sequence[str], sfreq: float, decoder: str | None
    ) -> "Model":
        name = decoder_name(stimulus, decoder)
        return cls(name, decoder_class(name)(stimulus, epoch_sfreq(sfreq)), tuple(channels), sfreq)

    @property
    def stimulus(self) -> Stimulus:
        """What it decodes."""
        return self.decoder.stimulus

    @property
    def min_window_s(self) -> float:
        """The shortest window that it can decode."""
        return self.decoder.min_window_s

    @property
    def max_window_s(self) -> float:
        """The longest window that it can use. Later samples are ignored."""
        return min(self.decoder.max_window_s, MAX_WINDOW_S)

    def warm_up(self) -> None:
        """Get compiling over with. `train`, `untrained` and `load` do so themselves."""
        self.decoder.warm_up(len(self.channels))

    def _data(self, epoch: Epoch) -> Floats:
        if self.rows is not None:
            return epoch.data[list(self.rows)]
        if len(epoch.data) != len(self.channels):
            raise InputError(
                f"An epoch has {len(epoch.data)} channels, and the model has "
                f"{len(self.channels)}. Match the model to the source first."
            )
        return epoch.data

    def _given(self, epoch: Epoch) -> Floats:
        return epoch.unfilled() if self.decoder.weighs_lost else epoch.data

    def screened(self, epoch: Epoch, silence: bool = True) -> Screened:
        """The epoch with its bad channels dropped, and with `silence` its artefacts too."""
        self._data(epoch)
        if self.decoder.models_noise:
            return replace(screen(epoch, self.rows, None, silence=False), disturbed=False)
        return screen(epoch, self.rows, self.covariance, silence)

    def evidence(self, epoch: Epoch) -> Floats:
        """Each target's log-likelihood ratio against background EEG; all -inf for no decision."""
        used = slice(samples_for(self.max_window_s, epoch.sfreq))
        epoch = replace(epoch, data=self._data(epoch)).part(used)
        if epoch.lost is not None and epoch.lost.all():
            return np.full(self.stimulus.n_targets, -np.inf)
        scores = self.decoder.decision_function(self._given(epoch)[None], [epoch.shown])[0]
        if not np.isfinite(scores).any():
            return np.full(len(scores), -np.inf)
        if self.confidence is None:
            return uncalibrated_evidence(self.decoder, epoch, scores)
        return self.confidence.evidence(scores, epoch.duration_s, self.decoder.scores_are_evidence)

    def observed(self, epochs: Sequence[Epoch]) -> "Model":
        """The model after it has heard more of this person's EEG, whether gazing or idle.

        Give it each stretch once, after deciding on it. Most decoders learn nothing from this.
        """
        whole = [replace(epoch, data=self._data(epoch)) for epoch in epochs if not epoch.has_gap]
        decoder = self.decoder.observed([self._given(epoch) for epoch in whole])
        return self if decoder is self.decoder else replace(self, decoder=decoder)

    def probabilities(self, epoch: Epoch, prior: ArrayLike | None = None) -> Floats:
        """Each target's probability, given that the user looks at one of them."""
        return posterior(self.evidence(epoch), prior)[0]

    def matched_to(self, channels: Sequence[str], sfreq: float, stimulus: Stimulus) -> "Model":
        """The model for epochs whose rows are `channels`. A real mismatch is refused."""
        if not self.decoder.state():
            return Model.untrained(stimulus, channels, sfreq, self.name)
        check_same_rate(self.sfreq, sfreq)
        decoder = self.decoder.for_stimulus(stimulus)
        holds = decoder.scores_are_evidence or same_flicker(stimulus, self.stimulus)
        rows = rows_by_name(self.channels, channels)
        model = replace(
            self, decoder=decoder, rows=rows, confidence=self.confidence if holds else None
        )
        model.warm_up()
        return model

    def save(self, path: str | Path) -> None:
        """Write the model as arrays plus JSON."""
        write_model(Path(path), self)

    @classmethod
    def load(cls, path: str | Path) -> "Model":
        """Read a saved model. Match it to the source before use."""
        return cls(**vars(read_model(Path(path))))


def posterior(evidence: Floats, prior: ArrayLike | None = None) -> tuple[Floats, float]:
    """The targets' probabilities, and the log odds that any of them beats background EEG.

    `prior` holds a weight for each target; 0 rules a target out.
    """
    weights = np.ones(len(evidence)) if prior is None else np.asarray(prior, dtype=float)
    if weights.shape != evidence.shape or not (weights.min() >= 0 and 0 < weights.sum() < np.inf):
        raise InputError(
            f"The prior must hold {len(evidence)} weights, none negative and not all zero."
        )
    weights = weights / weights.sum()
    with np.errstate(divide="ignore"):
        joint = evidence + np.log(weights)
    if not np.isfinite(joint).any():
        return weights, -math.inf
    odds = float(log_sum_exp(joint))
    return np.exp(joint - odds), odds
