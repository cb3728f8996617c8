"""Evidence sample by sample, from a decoder that can say what each target should evoke."""

from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from photic.core.arrays import Floats
from photic.decoders.evidence.noise import trust
from photic.stimuli.shown import Shown

# Under flicker that never stops, a response is expected at this share of the one learned.
_GAIN = 0.8
# A window's own noise corrects the model's, which counts as this many samples.
_PRIOR_SAMPLES = 150.0


class Innovations(NamedTuple):
    """A window of EEG, less what its past predicts. The samples span the window evenly."""

    found: Floats
    """Shape (samples, rows). Where there is no response, it is white with about unit variance."""
    expected: Floats
    """Each target's response in the first few rows, shape (targets, samples, those rows)."""
    tempering: float = 1.0
    """How far the evidence is believed."""


@runtime_checkable
class Predicting(Protocol):
    """A decoder that offers its innovations."""

    def innovations(self, trial: Floats, shown: Shown | None) -> Innovations | None:
        """Of a finite trial (channels, samples). None if it is untrained, or finds no EEG."""


def sample_evidence(innovations: Innovations) -> Floats:
    """Each sample's log-likelihood ratio against background EEG, shape (targets, samples)."""
    found, expected = innovations.found.astype(float), _GAIN * innovations.expected
    (n_samples, n_rows), rank = found.shape, expected.shape[2]
    noise = found.copy()
    noise[:, :rank] -= expected.mean(axis=0)
    weights = trust(noise)
    scatter = (noise.T * weights) @ noise + _PRIOR_SAMPLES * np.eye(n_rows)
    precision = np.linalg.inv(scatter / (n_samples + _PRIOR_SAMPLES))[:, :rank]
    misfit = found @ precision - expected @ precision[:rank] / 2
    evidence: Floats = innovations.tempering * weights * np.einsum("ktr,ktr->kt", expected, misfit)
    return evidence
