"""Whether a model's rate and channels are those of some EEG."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from photic.core.arrays import Floats
from photic.core.errors import InputError
from photic.core.labels import rows_named

# Two measurements of one amplifier's rate differ by less than this.
_SAME_RATE = 1e-3


def check_same_rate(wanted_hz: float, offered_hz: float) -> None:
    """Refuse EEG at another rate than a model's."""
    if not math.isclose(offered_hz, wanted_hz, rel_tol=_SAME_RATE):
        raise InputError(
            f"The model is for EEG at {wanted_hz:g} Hz, and this EEG is sampled at "
            f"{offered_hz:g} Hz. Set the amplifier to {wanted_hz:g} Hz, or calibrate again."
        )


def rows_by_name(wanted: Sequence[str], offered: Sequence[str]) -> tuple[int, ...]:
    """Where each wanted channel lies among those offered, in any usual spelling."""
    if tuple(wanted) == tuple(offered):
        return tuple(range(len(wanted)))
    found = [rows_named(name, offered) for name in wanted]
    if missing := [name for name, rows in zip(wanted, found, strict=True) if not rows]:
        raise InputError(
            f"The model needs the channels {', '.join(missing)}, and this EEG has only "
            f"{', '.join(offered)}. Connect or rename them, or calibrate again."
        )
    for name, rows in zip(wanted, found, strict=True):
        if len(rows) > 1:
            raise InputError(
                f"This EEG has two channels named '{name}': '{offered[rows[0]]}' and "
                f"'{offered[rows[1]]}'. Rename one, or leave it out of --channels."
            )
        if found.count(rows) > 1:
            raise InputError(
                f"This EEG's channel '{offered[rows[0]]}' fits two of the model's. Calibrate again."
            )
    return tuple(rows[0] for rows in found)


def renamed_channels(wanted: Sequence[str], offered: Sequence[str]) -> list[str]:
    """A remark if a model's channels are offered under names that may mean another reference."""
    pairs = zip(wanted, (offered[row] for row in rows_by_name(wanted, offered)), strict=True)
    other = [f"{b} as {a}" for a, b in pairs if a.strip().casefold() != b.strip().casefold()]
    listed = ", ".join(other[:3]) + " and so on" * (len(other) > 3)
    return [f"The model takes {listed}. Their reference may differ from its own."] * bool(other)


def checked_chunk(chunk: ArrayLike, n_channels: int) -> Floats:
    """Raw EEG from a user's own program, as an array of shape (channels, samples)."""
    data = np.asarray(chunk, dtype=float)
    if data.ndim != 2 or len(data) != n_channels:
        raise InputError(
            f"The chunk has shape {data.shape}. Give {n_channels} channels x samples. "
            "pylsl gives samples x channels, so transpose its chunks."
        )
    return data
