"""What a decoder learns from trials, as sums: those of more trials are added to them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from photic.core.arrays import Bools, Floats
from photic.core.errors import InputError

_PREFIX = "sums_"
_AXES, _SHAPES = "sumsaxes_", "sumsshapes_"


@dataclass(frozen=True, eq=False)
class Statistics:
    """Sufficient statistics. `a + 0.5 * b` stands for the trials of `a` and half those of `b`.

    Parameters
    ----------
    sums : mapping of str to ndarray
    channel_axes : mapping of str to sequence of int
        For each sum that has any, the axes that run over the channels.
    """

    sums: Mapping[str, Floats]
    channel_axes: Mapping[str, Sequence[int]]

    __array_ufunc__ = None  # So that a NumPy number times these leaves the product to them.

    def __getitem__(self, name: str) -> Floats:
        return self.sums[name]

    def __add__(self, other: "Statistics") -> "Statistics":
        if self._shapes != other._shapes:
            raise InputError(
                "These statistics come from different decoders, channels, rates or stimuli, so "
                "they cannot be added. Make both with one decoder, on the same channels."
            )
        return Statistics({key: v + other[key] for key, v in self.sums.items()}, self.channel_axes)

    def __mul__(self, weight: float) -> "Statistics":
        return Statistics({key: weight * v for key, v in self.sums.items()}, self.channel_axes)

    __rmul__ = __mul__

    def __or__(self, other: "Statistics") -> "Statistics":
        return Statistics({**self.sums, **other.sums}, {**self.channel_axes, **other.channel_axes})

    @property
    def _shapes(self) -> dict[str, tuple[int, ...]]:
        return {key: np.shape(value) for key, value in self.sums.items()}

    @property
    def n_channels(self) -> int:
        """How many channels they are of, flat ones too."""
        key, axes = next(iter(self.channel_axes.items()))
        return int(self[key].shape[axes[0]])

    @property
    def live(self) -> Bools:
        """Which channels were not flat."""
        key, axes = next(iter(self.channel_axes.items()))
        return np.asarray(np.moveaxis(self[key], axes[0], 0).reshape(self.n_channels, -1).any(1))

    def pick(self, rows: Sequence[int]) -> "Statistics":
        """The statistics of only these channels, in this order."""
        return self._along_channels(lambda sums, axis: sums.take(rows, axis))

    def scaled(self, gains: Floats) -> "Statistics":
        """The statistics had each channel been multiplied by its gain."""
        return self._along_channels(
            lambda sums, axis: sums * gains.reshape(-1, *[1] * (sums.ndim - 1 - axis))
        )

    def without(self, rows: Sequence[int]) -> "Statistics":
        """The statistics had these channels been flat, which leaves them out of a model."""
        return self.scaled(1.0 - np.isin(np.arange(self.n_channels), rows))

    def _along_channels(self, change: Callable[[Floats, int], Floats]) -> "Statistics":
        sums = dict(self.sums)
        for key, axes in self.channel_axes.items():
            for axis in axes:
                sums[key] = change(sums[key], axis)
        return Statistics(sums, self.channel_axes)

    def state(self) -> dict[str, Any]:
        """The arrays and JSON values that a model file keeps of them."""
        arrays = {f"{_PREFIX}{key}_": np.asarray(value) for key, value in self.sums.items()}
        axes = {key: list(axes) for key, axes in self.channel_axes.items()}
        return {**arrays, _AXES: axes, _SHAPES: {k: list(v) for k, v in self._shapes.items()}}

    @classmethod
    def split_from(cls, state: Mapping[str, Any]) -> tuple["Statistics | None", dict[str, Any]]:
        """The statistics in a decoder's state, if it has any, and the rest of that state."""
        sums = {k[len(_PREFIX) : -1]: v for k, v in state.items() if k.startswith(_PREFIX)}
        rest = {k: v for k, v in state.items() if not k.startswith((_PREFIX, _AXES, _SHAPES))}
        if not sums:
            return None, rest
        found = cls(sums, state[_AXES])
        sizes = {sums[key].shape[a] for key, axes in found.channel_axes.items() for a in axes}
        # Decoding does not use them, so damage would otherwise show only at the next refit.
        shapes = {key: list(shape) for key, shape in found._shapes.items()}
        whole = len(sizes) == 1 and shapes == state.get(_SHAPES, shapes)
        if not whole or any(value.dtype.kind != "f" for value in sums.values()):
            raise InputError("The decoder's statistics do not fit each other.")
        return found, rest
