"""What goes wrong after a calibration, made up: for the simulated participant, or a recording."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pydantic import Field

from photic.core.arrays import Floats
from photic.core.errors import unknown
from photic.core.settings import Settings
from photic.hardware.files.recording import Recording
from photic.hardware.simulation.background import positions

_CM = 0.1
"""A centimetre of scalp, in the coordinates of `positions`."""
_FIELD_WIDTH = 0.4
# The share of an electrode's signal that its neighbours cannot predict.
_OWN_SHARE = 0.02
# From one day to the next: standard deviations of the cap's place, the latency and log noise.
_DAY_CAP_CM, _DAY_LATENCY_S, _DAY_NOISE = 0.7, 0.005, 0.15


class Change(Settings):
    """A `[[simulation.changes]]` table. It holds from `at_s` until the next change."""

    at_s: float = Field(default=0.0, ge=0)
    """When it begins, from the start of the EEG."""
    later_s: float = Field(default=0.0, ge=-0.05, le=0.2)
    """How much later the light comes."""
    dead: tuple[str, ...] = ()
    """Channels that go flat."""
    swapped: tuple[str, str] | None = None
    """Two channels whose leads are exchanged."""
    cap_cm: tuple[float, float] = (0.0, 0.0)
    """How far the cap slips to the right, and forward."""
    noise: float = Field(default=1.0, gt=0, le=100)
    """Multiplies the background EEG."""

    @classmethod
    def of_day(cls, day: int, seed: int) -> "Change":
        """How a simulated person's `day` differs from their first."""
        if day == 1:
            return cls()
        right, forward, late, loud = np.random.default_rng([seed, 4, day]).normal(size=4).tolist()
        cap_cm = _DAY_CAP_CM * right, _DAY_CAP_CM * forward
        return cls(cap_cm=cap_cm, later_s=_DAY_LATENCY_S * late, noise=np.exp(_DAY_NOISE * loud))

    def mixing(self, channels: Sequence[str]) -> Floats:
        """The map from the channels as they were to the channels as they are."""
        mixing = _moved_cap(channels, self.cap_cm)
        if self.swapped:
            rows = [_row(name, channels) for name in self.swapped]
            mixing[rows] = mixing[rows[::-1]]
        mixing[[_row(name, channels) for name in self.dead]] = 0
        return mixing

    def applied_to(self, recording: Recording) -> Recording:
        """The recording as it would have been. Its own `noise` cannot be changed."""
        montage, data = recording.montage, recording.data.copy()
        rows, first = montage.rows("eeg"), round(self.at_s * montage.sfreq)
        eeg, mixing = data[rows, first:], self.mixing(montage.names("eeg"))
        offsets = np.nanmean(eeg, axis=1, keepdims=True)
        data[rows, first:] = (
            mixing @ (eeg - offsets) + offsets * np.sign(np.abs(mixing).sum(axis=1))[:, None]
        )
        # The samples move, and not the events, which may begin where pieces were joined.
        earlier = np.arange(first, data.shape[1]) - round(self.later_s * montage.sfreq)
        data[:, first:] = data.take(earlier, axis=1, mode="clip")
        return replace(recording, data=data)


def _row(name: str, channels: Sequence[str]) -> int:
    keys = [channel.casefold() for channel in channels]
    if name.casefold() not in keys:
        raise unknown("channel", name, channels)
    return keys.index(name.casefold())


def _moved_cap(channels: Sequence[str], shift_cm: tuple[float, float]) -> Floats:
    """Each electrode reads the scalp's field where it now lies, interpolated from them all."""
    places, same = positions(channels), np.eye(len(channels))

    def likeness(shift: Floats) -> Floats:
        squared = ((places[:, None] + shift - places) ** 2).sum(axis=2)
        return np.asarray(np.exp(-0.5 * squared / _FIELD_WIDTH**2) + _OWN_SHARE * same)

    if not any(shift_cm):
        return same
    return np.linalg.solve(likeness(np.zeros(2)), likeness(_CM * np.array(shift_cm)).T).T
