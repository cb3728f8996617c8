"""Taking trials from `mne.Epochs`, which know their own rate, start and channels."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.signal import resample_poly

from photic.core.arrays import Floats, Ints
from photic.core.errors import InputError
from photic.decoders.frontend.matching import rows_by_name
from photic.stimuli.shown import Shown
from photic.stimuli.stimulus import Hfcc, Ssvep, Stimulus

# The rate that results is then within a few parts in a million of the one asked for.
_LARGEST_FACTOR = 1000


@dataclass(frozen=True)
class MneTrials:
    """The good EEG channels of epochs, at a decoder's rate, from the onset or later."""

    data: Floats
    sfreq: float
    channels: tuple[str, ...]
    start_s: float
    """How long after the onset the first sample was taken."""
    names: tuple[str, ...]
    """Each trial's event."""

    @classmethod
    def of(cls, X: Any, stimulus: Stimulus, sfreq: float) -> "MneTrials | None":
        """From epochs, or from the list of them that scikit-learn splits them into; else None."""
        # Whoever has epochs has imported MNE, and nobody else should wait for it.
        mne = sys.modules.get("mne.epochs")
        parts = X if isinstance(X, list | tuple) else [X]
        if not (mne and parts and all(isinstance(part, mne.BaseEpochs) for part in parts)):
            return None
        rate_hz, times_s, channels = parts[0].info["sfreq"], parts[0].times, _good_eeg(parts[0])
        if not all(np.array_equal(p.times, times_s) and _good_eeg(p) == channels for p in parts):
            raise InputError("The epochs differ in rate, times or channels. Make them alike.")
        _check_rate(stimulus, rate_hz)
        first = int(np.searchsorted(times_s, -0.5 / rate_hz))
        if first == len(times_s):
            raise InputError("The epochs end before time 0. Cut them from the flicker's onset.")
        data = np.concatenate([part.get_data(list(channels), verbose="error") for part in parts])
        data = data[..., first:]
        if (ratio := Fraction(sfreq / rate_hz).limit_denominator(_LARGEST_FACTOR)) != 1:
            # The filter's ripple would turn a DC offset into a tone.
            data = data - data.mean(axis=-1, keepdims=True)
            data = resample_poly(data, *ratio.as_integer_ratio(), axis=-1, padtype="line")
        names = [
            name
            for part in parts
            for name in map({v: k for k, v in part.event_id.items()}.get, part.events[:, 2])
        ]
        start_s = round(float(times_s[first]), 9)
        return cls(data, sfreq, channels, start_s, tuple(map(str, names)))

    def like(self, channels: Sequence[str], start_s: float) -> "MneTrials":
        """On the channels that a decoder was trained on, and starting no earlier than it did."""
        rows = list(rows_by_name(channels or self.channels, self.channels))
        skipped = max(0, round((start_s - self.start_s) * self.sfreq))
        start_s = self.start_s + skipped / self.sfreq
        return replace(self, data=self.data[:, rows, skipped:], start_s=start_s)

    def shown(self) -> list[Shown | None]:
        """The planned flicker behind each trial."""
        if not self.start_s:
            return [None] * len(self.data)
        # Frames far shorter than a sample stand for a schedule in continuous time.
        planned = Shown.planned(8 * self.sfreq, self.start_s + self.data.shape[2] / self.sfreq)
        return [replace(planned, times_s=planned.times_s - self.start_s)] * len(self.data)

    def check_labels(self, labels: Ints, stimulus: Stimulus) -> None:
        """Refuse labels that number the events otherwise than the stimulus does.

        Sorting the names "8", "10" and "12", as MOABB does, makes 8 Hz the last class.
        """
        pairs = set(zip(self.names, labels.tolist(), strict=True))
        if not len(pairs) == len(set(self.names)) == len(set(labels)) < len(labels):
            return
        meant = {name: _target_named(name, stimulus) for name in self.names}
        for name, label in sorted(pairs) if None not in meant.values() else ():
            if meant[name] != label:
                raise InputError(
                    f"The epochs named '{name}' have the label {label}, and in the stimulus they "
                    f"are target {meant[name]}. Order the stimulus's targets as the labels are."
                )


def _good_eeg(epochs: Any) -> tuple[str, ...]:
    kinds = zip(epochs.ch_names, epochs.get_channel_types(), strict=True)
    good = tuple(name for name, kind in kinds if kind == "eeg" and name not in epochs.info["bads"])
    if not good:
        raise InputError("The epochs have no good channel of type 'eeg'. Use set_channel_types.")
    return good


def _check_rate(stimulus: Stimulus, rate_hz: float) -> None:
    flicker_hz = stimulus.elements if isinstance(stimulus, Hfcc) else ()
    flicker_hz = stimulus.frequencies if isinstance(stimulus, Ssvep) else flicker_hz
    if (top_hz := max(flicker_hz, default=0.0)) >= rate_hz / 2:
        raise InputError(
            f"Epochs at {rate_hz:g} Hz cannot hold flicker at {top_hz:g} Hz. Keep a higher rate."
        )


def _target_named(name: str, stimulus: Stimulus) -> int | None:
    """The target that an event names as `target/<k>`, or by a frequency that only it has."""
    if name.startswith("target/") and name[7:].isdecimal():
        return int(name[7:])
    if not isinstance(stimulus, Ssvep) or not name.replace(".", "", 1).isdecimal():
        return None
    near = [k for k, hz in enumerate(stimulus.frequencies) if math.isclose(hz, float(name))]
    return near[0] if len(near) == 1 else None
