"""How entropy changes from rest over repeated trials of flicker."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from photic.core.arrays import Floats
from photic.core.errors import InputError
from photic.decoders.complexity.cleaning import Block, cca_projection
from photic.decoders.complexity.multiscale import SCALES, TREND_HZ, multiscale_entropy

FLICKER_HZ = 15.0
REGIONS = {"occipital": ("O1", "Oz", "O2"), "prefrontal": ("Fpz",)}


def mean_of(values: Iterable[ArrayLike]) -> Floats:
    """The mean over the first axis of what is known, and NaN where nothing is."""
    array = np.array(list(values), dtype=float)
    known = np.isfinite(array)
    counts = known.sum(axis=0)
    return np.asarray(array.sum(axis=0, where=known) / np.where(counts, counts, np.nan))


def region_rows(channels: Sequence[str]) -> dict[str, list[int]]:
    """The rows of each region that has any. `EEG Oz-A1` and `OZ` both count as Oz."""
    sites = [
        name.lower().removeprefix("eeg").strip().partition("-")[0].strip() for name in channels
    ]
    rows = {
        region: [row for row, site in enumerate(sites) if site in map(str.lower, names)]
        for region, names in REGIONS.items()
    }
    return {region: found for region, found in rows.items() if found}


def by_region(values: Floats, channels: Sequence[str]) -> dict[str, Floats]:
    """Each region's mean of `values`, whose last two axes are channels and scales."""
    by_channel = np.moveaxis(values, -2, 0)
    return {name: mean_of(by_channel[rows]) for name, rows in region_rows(channels).items()}


def block_entropy(
    block: Block,
    scales: int = SCALES,
    measure: str = "inherent",
    workers: int | None = None,
    trend_hz: float = TREND_HZ,
) -> Floats:
    """Shape (channels, scales), from the good samples. A channel that is not usable is NaN."""
    return np.array(
        [
            multiscale_entropy(
                x[good & usable], block.sfreq, scales, measure, workers=workers, trend_hz=trend_hz
            )
            for x, good, usable in zip(block.data, block.good, block.usable, strict=True)
        ]
    )


@dataclass(frozen=True)
class Habituation:
    """Multiscale entropy through the protocol. NaN marks what artefacts left unknown."""

    rests: Floats
    """Shape (eyes-closed rest blocks, channels, scales)."""
    trials: Floats
    """Shape (trials, channels, scales)."""

    @property
    def relative(self) -> Floats:
        """Each trial's entropy minus the mean at rest, shape (trials, channels, scales)."""
        return self.trials - mean_of(self.rests)

    @property
    def transitional_variance(self) -> Floats:
        """The last trial's relative entropy minus the first's, shape (channels, scales)."""
        return np.asarray(self.relative[-1] - self.relative[0])


def habituation(
    rests: Sequence[Block],
    trials: Sequence[Block],
    scales: int = SCALES,
    measure: str = "inherent",
    flicker_hz: float | None = FLICKER_HZ,
    workers: int | None = None,
    trend_hz: float = TREND_HZ,
) -> Habituation:
    """Entropy of cleaned blocks, after CCA cleaning unless `flicker_hz` is None.

    One projection, fitted on the trials, serves every block, so that their entropies differ by
    the EEG and not by its cleaning. It mixes the channels, so one that fails in any block that
    others survive is left out of all.

    Parameters
    ----------
    rests, trials : sequence of Block
    scales, measure, workers, trend_hz
        As for `multiscale_entropy`.
    flicker_hz : float or None

    Returns
    -------
    Habituation
    """
    if not rests or len(trials) < 2:
        raise InputError(
            f"There are {len(rests)} rest blocks and {len(trials)} trials. "
            "Relative entropy needs a rest block and at least two trials."
        )
    blocks = [*rests, *trials]
    if flicker_hz is None:
        entropy = np.array(
            [block_entropy(block, scales, measure, workers, trend_hz) for block in blocks]
        )
        return Habituation(entropy[: len(rests)], entropy[len(rests) :])
    usable = np.array([block.usable for block in blocks])
    rows = np.asarray(usable[usable.any(axis=1)].all(axis=0))
    entropy = np.full((*usable.shape, scales), np.nan)
    blocks = [block.only(rows) for block in blocks]
    if sound := [block for block in blocks[len(rests) :] if block.usable.any()]:
        projection = cca_projection(sound, flicker_hz)
        for k, block in enumerate(blocks):
            entropy[k, rows] = block_entropy(
                block._replace(data=projection @ block.data), scales, measure, workers, trend_hz
            )
    return Habituation(entropy[: len(rests)], entropy[len(rests) :])
