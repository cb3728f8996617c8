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
from photic.core.preprocessing import Preprocessing
from photic.decoders.evidence.base import same_flicker
from photic.decoders.evidence.likelihood import Predicting, log_sum_exp, step_evidence
from photic.decoders.frontend.matching import check_same_rate, rows_by_name
from photic.decoders.frontend.screening import Screened, screen
from photic.decoders.frontend.signal import USUAL, Epoch, Signal, epoch_sfreq, samples_for
from photic.decoders.model.calibration import calibrate
from photic.decoders.model.correction import Correction, resampled, rows_if_any
from photic.decoders.model.fingerprints import fingerprints, is_among
from photic.decoders.model.storage import Fitted, read_model, write_model
from photic.decoders.registry import decoder_name, new_decoder, split_settings
from photic.stimuli.stimulus import Stimulus


@dataclass(frozen=True)
class Model(Fitted):
    """Gives each target's probability for an epoch from `Signal`."""

    rivals: tuple[tuple[float, Correction], ...] = ()
    """Other corrections that may be the true one, each after its log odds. They are not saved."""
    in_doubt: bool = False
    """It has yet to show that it fits today, or has been weak of late, so selecting takes more."""
    lost: bool = False
    """It has stopped fitting, so a selector that may decline selects nothing."""

    @classmethod
    def untrained(
        cls, stimulus: Stimulus, channels: Sequence[str], sfreq: float, decoder: str | None = None
    ) -> "Model":
        """A model whose decoder needs no calibration."""
        return cls.blank(stimulus, channels, sfreq, decoder)._ready_untrained()

    def _ready_untrained(self) -> "Model":
        if self.decoder.needs_training:
            raise InputError(
                f"The decoder '{self.name}' needs calibration. Run `photic calibrate` first."
            )
        self.warm_up()
        return self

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
        model = cls.blank(stimulus, channels, sfreq, decoder)
        given = [replace(e, data=model._given(replace(e, data=model._data(e)))) for e in epochs]
        quality, confidence, covariance = calibrate(model.decoder, given, labels, validate)
        model.warm_up()
        model = model.noting(epochs)
        return replace(model, quality=quality, confidence=confidence, covariance=covariance)

    @classmethod
    def blank(
        cls, stimulus: Stimulus, channels: Sequence[str], sfreq: float, decoder: str | None = None
    ) -> "Model":
        """A model whose decoder is yet to be fitted."""
        name = decoder_name(stimulus, decoder)
        made = new_decoder(name, stimulus, epoch_sfreq(sfreq))
        return cls(split_settings(name)[0], made, tuple(channels), sfreq)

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

    @property
    def parts(self) -> tuple["Model", ...]:
        """Its members, or else itself as the only one."""
        alone = replace(self, rows=None, correction=Correction(), rivals=())
        return self.members or (replace(alone, in_doubt=False, lost=False),)

    @property
    def is_trained(self) -> bool:
        """Whether it was fitted to anybody's trials."""
        parts = self.members or (self,)
        return any(part.covariance is not None or part.decoder.needs_training for part in parts)

    @property
    def is_borrowed(self) -> bool:
        """Whether all that it knows is of other people."""
        return bool(self.members) and all(member.role == "borrowed" for member in self.members)

    @property
    def scores_are_evidence(self) -> bool:
        """Whether every decoder in it gives log-likelihood ratios against background EEG."""
        return all(part.decoder.scores_are_evidence for part in self.parts)

    @property
    def can_be_watched(self) -> bool:
        """Whether it holds anything that could stop fitting."""
        return self.is_trained and not self.decoder.self_calibrates

    @property
    def can_learn(self) -> bool:
        """Whether its evidence may be added to that of a decoder that is refitted in use."""
        return self.scores_are_evidence and not self.decoder.self_calibrates

    def expected_evidence(self, duration_s: float) -> float | None:
        """What calibration promises of a gaze this long; see `Quality.evidences`."""
        return self.quality.expected_evidence(duration_s) if self.quality else None

    def made_of(self, members: Sequence["Model"]) -> "Model":
        """A model on the same channels, whose evidence is the weighted mean of its members'."""
        total, leader = sum(m.weight for m in members), max(members, key=lambda m: m.weight)
        placed = [
            replace(m, weight=m.weight / total, rows=rows_if_any(m.channels, self.channels))
            for m in members
        ]
        whole = replace(self, name=leader.name, decoder=leader.decoder, confidence=None)
        return replace(whole, members=tuple(placed), weight=1.0, role="calibrated")

    def noting(self, epochs: Sequence[Epoch]) -> "Model":
        """The model with a note of the labelled trials that it was just trained on."""
        used = epochs[0].preprocessing
        kept = Preprocessing(band=used.band, reference=used.reference)
        return replace(self, fingerprints=fingerprints(map(self._data, epochs)), preprocessing=kept)

    @property
    def learned_behind(self) -> list[Preprocessing]:
        """The band and reference of each part that was trained, where they are known."""
        return [p.preprocessing for p in self.parts if p.preprocessing and p.decoder.state()]

    def new_signal(self, sfreq: float, n_rows: int, length_s: float) -> Signal:
        """A front end for raw EEG, with the band and reference that the model learned behind."""
        settings, names = [*self.learned_behind, USUAL][0], [""] * n_rows
        for name, row in zip(self.channels, self.rows or range(n_rows), strict=False):
            if row >= 0:
                names[row] = name
        if settings.reference == ("average",):
            settings = settings.model_copy(update={"reference": tuple(filter(None, names))})
        return Signal(sfreq, n_rows, length_s, settings, names)

    def remarks_on(self, used: Preprocessing) -> list[str]:
        """A warning if it learned behind another band or reference, which change the response."""
        others = [one.flags() for one in self.learned_behind if one.flags() != used.flags()]
        usual = "the usual band and reference"
        return [
            f"The model was calibrated with {flags or usual}, and this EEG has "
            f"{used.flags() or usual}. Use the model's settings, or calibrate again."
            for flags in others[:1]
        ]

    def was_trained_on(self, epoch: Epoch) -> bool:
        """Whether it, or a member, learned from this very trial and its label."""
        if not self.members:
            return is_among(self._data(epoch), self.fingerprints)
        return any(member.was_trained_on(self.on_own_channels(epoch)) for member in self.members)

    def borrowed(self) -> "Model":
        """The model as one of somebody else, which any overlapping montage and rate will suit."""
        members = [replace(part, role="borrowed") for part in self.parts]
        return replace(
            self.made_of(members), quality=None, covariance=None, correction=Correction()
        )

    def warm_up(self) -> None:
        """Get compiling over with. `train`, `untrained` and `load` do so themselves."""
        for part in self.parts:
            part.decoder.warm_up(len(part.channels))

    def _data(self, epoch: Epoch) -> Floats:
        if self.rows is not None:
            return np.where(np.array(self.rows)[:, None] < 0, 0, epoch.data[list(self.rows)])
        if len(epoch.data) != len(self.channels):
            raise InputError(
                f"An epoch has {len(epoch.data)} channels, and the model has "
                f"{len(self.channels)}. Match the model to the source first."
            )
        return epoch.data

    def on_own_channels(self, epoch: Epoch) -> Epoch:
        """An epoch of the source, with only the model's `channels`."""
        raw = epoch.raw if epoch.raw is None or self.rows is None else epoch.raw[list(self.rows)]
        return replace(epoch, data=self._data(epoch), raw=raw)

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
        if not self.members:
            return self._decoded(resampled(epoch, self.decoder.sfreq))
        return self._mixed(self.correction.applied_to(epoch, self.min_window_s))

    def marginal_evidence(self, epoch: Epoch) -> Floats:
        """`evidence`, averaged over the `rivals` too. It is slower, and confirms a selection."""
        if not self.rivals:
            return self.evidence(epoch)
        odds, corrections = zip((0.0, self.correction), *self.rivals, strict=True)
        each = np.array([replace(self, correction=one).evidence(epoch) for one in corrections])
        marginal: Floats = np.logaddexp.reduce(each.T + odds, axis=1) - log_sum_exp(np.array(odds))
        if getattr(self.stimulus, "shifts", None):
            # A late shift is so like another that a rival may cast doubt, but never choose.
            best = each[0].argmax()
            return np.where(marginal > marginal[best], marginal[best] - 1e-6, marginal)
        return marginal

    def _mixed(self, epoch: Epoch) -> Floats:
        each = np.array([member.evidence(epoch) for member in self.members])
        decided = np.isfinite(each).any(axis=1)
        weights = np.array([member.weight for member in self.members])[decided]
        return np.asarray(weights / weights.sum() @ each[decided] if decided.any() else each[0])

    def _decoded(self, epoch: Epoch) -> Floats:
        scores = self.decoder.decision_function(self._given(epoch)[None], [epoch.shown])[0]
        return self.decoder.as_evidence(scores, epoch, self.confidence)

    def onset_evidence(self, epoch: Epoch) -> float:
        """The log-likelihood ratio of the response to the flicker's onset, if that is modelled."""
        epoch = replace(epoch, data=self._data(epoch))
        if self.members:
            return sum(member.weight * member.onset_evidence(epoch) for member in self.members)
        if not hasattr(self.decoder, "onset_scores"):
            return 0.0
        epoch = resampled(epoch, self.decoder.sfreq)
        return float(self.decoder.onset_scores(self._given(epoch)[None], [epoch.shown])[0])

    @property
    def scores_samples(self) -> bool:
        """Whether it gives `latest_evidence`."""
        return all(isinstance(p.decoder, Predicting) and p.decoder.state() for p in self.parts)

    @property
    def delay_prior(self) -> Floats | None:
        """The chance of each row of `latest_evidence`, for each target. None if it has one row."""
        each = (getattr(part.decoder, "delay_prior", None) for part in self.parts)
        priors = [prior for prior in each if prior is not None]
        return np.mean(priors, axis=0) if priors else None

    def latest_evidence(self, epoch: Epoch, last_s: float) -> Floats | None:
        """The evidence in the end of an epoch alone, shape (delays, targets).

        The rest only shows the noise. None if there is no EEG in it.
        """
        epoch = replace(epoch, data=self._data(epoch), raw=None)
        if self.members:
            epoch = self.correction.applied_to(epoch, self.min_window_s)
            each = [(m.weight, m.latest_evidence(epoch, last_s)) for m in self.members]
            found = [(weight, one) for weight, one in each if one is not None]
            total = sum(weight for weight, _ in found)
            return np.asarray(sum(w / total * one for w, one in found)) if found else None
        epoch = resampled(epoch, self.decoder.sfreq)
        assert isinstance(self.decoder, Predicting)
        if (innovations := self.decoder.innovations(epoch.data.astype(float), epoch.shown)) is None:
            return None
        n = len(innovations.found)
        # A step is seldom a whole number of samples, so the oldest counts in part.
        shares = (np.arange(n) + 1 - n * (1 - last_s / epoch.duration_s)).clip(0, 1)
        if epoch.lost is not None:
            shares *= ~epoch.lost[((np.arange(n) + 0.5) * len(epoch.lost) / n).astype(int)]
        fitted = 1.0 if self.confidence is None else float(self.confidence.slopes[-1])
        return (innovations.temperature or fitted) * step_evidence(innovations, shares)

    def observed(self, epochs: Sequence[Epoch]) -> "Model":
        """The model after it has heard more of this person's EEG, whether gazing or idle.

        Give it each stretch once, after deciding on it. Most decoders learn nothing from this.
        """
        if self.members:
            return self
        whole = [replace(epoch, data=self._data(epoch)) for epoch in epochs if not epoch.has_gap]
        decoder = self.decoder.observed([self._given(epoch) for epoch in whole])
        return self if decoder is self.decoder else replace(self, decoder=decoder)

    def probabilities(self, epoch: Epoch, prior: ArrayLike | None = None) -> Floats:
        """Each target's probability, given that the user looks at one of them."""
        return posterior(self.evidence(epoch), prior)[0]

    def matched_to(self, channels: Sequence[str], sfreq: float, stimulus: Stimulus) -> "Model":
        """The model for epochs whose rows are `channels`. A real mismatch is refused."""
        if self.members:
            return self._members_matched_to(channels, sfreq, stimulus)
        if not self.decoder.state():
            blank = Model.blank(stimulus, channels, sfreq, self.name)
            blank.decoder.set_params(**self.decoder.settings())
            return replace(blank._ready_untrained(), weight=self.weight, role=self.role)
        check_same_rate(self.sfreq, sfreq)
        decoder = self.decoder.for_stimulus(stimulus)
        holds = decoder.scores_are_evidence or same_flicker(stimulus, self.stimulus)
        rows = rows_by_name(self.channels, channels)
        model = replace(
            self, decoder=decoder, rows=rows, confidence=self.confidence if holds else None
        )
        model.warm_up()
        return model

    def _members_matched_to(
        self, channels: Sequence[str], sfreq: float, stimulus: Stimulus
    ) -> "Model":
        members = [m.matched_to(m.channels, m.sfreq, stimulus) for m in self.members]
        if not self.is_borrowed:
            check_same_rate(self.sfreq, sfreq)
            return replace(self, rows=rows_by_name(self.channels, channels)).made_of(members)
        if not (members := [m for m in members if max(rows_if_any(m.channels, channels)) >= 0]):
            rows_by_name(self.channels, channels)
        unchanged = Correction(self.correction.delay_s)
        moved = replace(
            self, channels=tuple(channels), sfreq=sfreq, rows=None, correction=unchanged
        )
        return moved.made_of(members)

    def save(self, path: str | Path) -> None:
        """Write the model as arrays plus JSON."""
        write_model(Path(path), self)

    @classmethod
    def load(cls, path: str | Path) -> "Model":
        """Read a saved model. Match it to the source before use."""
        model = read_model(Path(path), cls)
        return model.made_of(model.members) if model.members else model


def posterior(evidence: Floats, prior: ArrayLike | None = None) -> tuple[Floats, float]:
    """The targets' probabilities, and the log odds that any of them beats background EEG.

    Parameters
    ----------
    evidence : ndarray of shape (targets,)
        Log-likelihood ratios against background EEG.
    prior : array of shape (targets,), optional
        A weight for each target. 0 rules one out.

    Returns
    -------
    probabilities : ndarray of shape (targets,)
    log_odds : float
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
