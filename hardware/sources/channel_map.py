"""From the rows that a device sends to the montage and the microvolts that Photic uses."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from photic.core.arrays import Floats
from photic.core.errors import InputError
from photic.core.filling import hold_last
from photic.core.limits import MAX_CHANNELS, MAX_SFREQ_HZ
from photic.hardware.channels import find_channel, kind_of, microvolts_per, tidy_labels
from photic.hardware.contents import implausible_level, not_eeg
from photic.hardware.losses import LINK_ADVICE, BridgeRule, longest_bridged, lost_spans
from photic.hardware.sources.base import Chunk, Montage, Warn
from photic.hardware.sources.settings import SourceSettings

_ABSURD = 1e30
"""Counts as infinity, which it would soon be as microvolts in 32 bits."""
_LEVEL_AFTER_S = 1.0
_WARN_EVERY_S = 60.0


class Row(NamedTuple):
    """A channel as its device describes it."""

    label: str
    kind: str
    unit: str = ""


def check_size(origin: str, n_channels: int, sfreq: float) -> None:
    """Refuse a stream past Photic's limits, before any buffer is made for it."""
    if not 1 <= n_channels <= MAX_CHANNELS:
        raise InputError(f"{origin} has {n_channels} channels. Send 1 to {MAX_CHANNELS}.")
    if not 1 <= sfreq <= MAX_SFREQ_HZ:
        raise InputError(
            f"{origin} declares a rate of {sfreq:g} Hz, and Photic takes 1 to {MAX_SFREQ_HZ:g}. "
            "A marker stream declares 0: choose the amplifier's stream instead."
        )


class ChannelMap:
    """Applies the user's names, choice of channels and unit, and decides which losses are bridged.

    With the source's `first` samples, channels are judged by what they hold as well.
    """

    def __init__(
        self,
        sfreq: float,
        rows: Sequence[Row],
        settings: SourceSettings,
        warn: Warn,
        first: Floats | None = None,
        judges_level: bool = True,
    ) -> None:
        if len(settings.channel_names) > len(rows):
            raise InputError(
                f"There are {len(settings.channel_names)} channel_names for {len(rows)} channels. "
                "Give at most one each."
            )
        rows = list(rows)
        for at, name in enumerate(settings.channel_names):
            rows[at] = Row(name, kind_of(name, rows[at].kind), rows[at].unit)
        labels = tidy_labels([row.label for row in rows])
        kinds = [row.kind for row in rows]
        if settings.channels:
            chosen = {find_channel(name, labels) for name in settings.channels}
            kinds = [
                "eeg" if at in chosen else "misc" if kind == "eeg" else kind
                for at, kind in enumerate(kinds)
            ]
        elif first is not None and (others := not_eeg(labels, kinds, first, sfreq)):
            if settings.photodiode:
                others.pop(find_channel(settings.photodiode, labels), None)
            for at in others:
                rows[at], kinds[at] = rows[at]._replace(kind="misc"), "misc"
            if named := ", ".join(f"{labels[at]} ({held})" for at, held in others.items()):
                warn(f"Not EEG, and not decoded: {named}. To choose, set channels under [source].")
        self._bit: tuple[int, int] | None = None
        if settings.photodiode:
            sensor = find_channel(settings.photodiode, labels)
            kinds = ["misc" if kind == "photodiode" else kind for kind in kinds]
            if settings.photodiode_bit is None:
                kinds[sensor] = "photodiode"
            else:
                # The input's other bits may be triggers, so the sensor gets a row of its own.
                self._bit = sensor, settings.photodiode_bit
                kinds[sensor] = "trigger"
                labels, kinds = tidy_labels([*labels, "photodiode"]), [*kinds, "photodiode"]
        self.montage = Montage(sfreq, labels, tuple(kinds))
        scales = [
            microvolts_per(settings.unit or row.unit) if "eeg" in (row.kind, kind) else None
            for row, kind in zip(rows, kinds, strict=False)
        ]
        self._scales = np.array([scale or 1.0 for scale in scales])[:, None]
        self._eeg = self.montage.rows("eeg") or list(range(len(rows)))
        self._last: Floats = np.zeros(len(rows))
        self._after_gap = False
        self._rule, self._n_lost, self._told_frequent_s = BridgeRule(sfreq), 0, -np.inf
        self._unjudged: list[Floats] | None = [] if judges_level else None
        self._warn = warn
        self._warned: set[int] = set()

    def convert(self, chunks: Sequence[Chunk]) -> list[Chunk]:
        """The same chunks, as `montage` describes them."""
        converted = []
        for chunk in (part for whole in chunks for part in self._finite(whole)):
            data = chunk.data * self._scales
            if self._bit:
                row, bit = self._bit
                data = np.vstack([data, np.floor(data[row] / 2**bit) % 2])
            converted.append(Chunk(data, chunk.times_s, chunk.gap))
            if self._unjudged is not None:
                self._judge_level(self._unjudged, data[self.montage.rows("eeg")])
        return converted

    def _judge_level(self, kept: list[Floats], eeg_uv: Floats) -> None:
        kept.append(eeg_uv)
        if sum(part.shape[1] for part in kept) >= _LEVEL_AFTER_S * self.montage.sfreq:
            self._unjudged = None
            if problem := implausible_level(np.hstack(kept), self.montage.sfreq):
                self._warn(f"{problem} Give the true one as unit under [source]: V, mV, uV or nV.")

    def _finite(self, chunk: Chunk) -> list[Chunk]:
        """Samples with no EEG at all are bridged or cut out. One bad channel holds its value."""
        good = np.abs(chunk.data) < _ABSURD
        gap, self._after_gap = chunk.gap or self._after_gap, False
        if good.all():
            self._last, self._n_lost = chunk.data[:, -1], 0
            return [Chunk(chunk.data, chunk.times_s, gap)]
        arrived = np.asarray(good[self._eeg].any(axis=0))
        self._tell_of_nan(np.flatnonzero(~good[:, arrived].all(axis=1)).tolist())
        data = hold_last(chunk.data, good, self._last)
        self._last = data[:, -1].copy()
        data[:, ~arrived] = np.nan
        kept, n_before, self._n_lost = np.ones(len(arrived), dtype=bool), self._n_lost, 0
        for a, b in lost_spans(data):
            n_before *= not a
            kept[a:b] = self._bridges(float(chunk.times_s[a]), b - a, n_before)
            self._n_lost = (n_before + b - a) * (b == len(kept))
        self._after_gap = not kept[-1]
        cuts = [0, *(np.flatnonzero(np.diff(kept)) + 1), len(kept)]
        return [
            Chunk(data[:, a:b], chunk.times_s[a:b], gap or bool(a))
            for a, b in pairwise(cuts)
            if kept[a]
        ]

    def _bridges(self, time_s: float, n_lost: int, n_before: int) -> bool:
        if self._rule.bridges(round(time_s * self.montage.sfreq), n_lost, n_before):
            return True
        if n_before + n_lost > longest_bridged(self.montage.sfreq):
            self._tell_of_nan(self._eeg)
        elif time_s > self._told_frequent_s + _WARN_EVERY_S:
            self._told_frequent_s = time_s
            self._warn(
                "The link loses samples too often for them to be bridged, so trials are repeated "
                f"and a chair is disarmed. {LINK_ADVICE}"
            )
        return False

    def _tell_of_nan(self, rows: Sequence[int]) -> None:
        if new := sorted(set(rows) - self._warned):
            self._warned.update(new)
            names = ", ".join(self.montage.channels[row] for row in new)
            self._warn(f"The source sent NaN or infinity on {names}. Check the link and the leads.")
