"""The last seconds of EEG, and what the console works out from them."""

from collections import deque

import numpy as np
from scipy.signal import welch

from photic.app.processes.snapshot import Snapshot
from photic.core.arrays import Floats
from photic.decoders.frontend.quality import SignalQuality, assess
from photic.decoders.frontend.signal import Epoch, Signal, decimation
from photic.hardware.losses import lost_samples

TRACE_S = 6.0
TOP_HZ = 65.0
_SEGMENT_S = 2.0
_QUALITY_S = 2.0
_LEAST_S = 1.0


class History:
    """Filters as the decoder does, so that the operator sees what it sees."""

    def __init__(self, first: Snapshot) -> None:
        self.channels, self.sfreq = first.channels, first.sfreq
        self._signal = Signal(self.sfreq, len(self.channels), TRACE_S + 1)
        self._next = first.first_sample
        # At the full rate: an epoch's raw samples are thinned, which would alias mains harmonics.
        self._raw: deque[Floats] = deque()
        self._n_raw = 0

    @property
    def recorded_s(self) -> float:
        """The run's recording time."""
        return self._next / self.sfreq

    def add(self, snapshot: Snapshot) -> None:
        """Take the next snapshot's EEG."""
        eeg = snapshot.eeg
        if eeg.size:
            self._signal.append(eeg, snapshot.gap or snapshot.first_sample != self._next)
            self._next = snapshot.first_sample + eeg.shape[1]
            self._raw.append(eeg)
            self._n_raw += eeg.shape[1]
            while self._n_raw - self._raw[0].shape[1] >= TRACE_S * self.sfreq:
                self._n_raw -= self._raw.popleft().shape[1]

    def traces(self) -> tuple[Floats, Floats]:
        """Times before now, and the filtered EEG at them, of shape (channels, times)."""
        epoch = self._last(TRACE_S)
        return np.arange(-epoch.data.shape[1], 0) / epoch.sfreq, epoch.data

    def spectrum(self) -> tuple[Floats, Floats] | None:
        """Frequencies, and each channel's unfiltered power density in decibels."""
        if self._n_raw < _LEAST_S * self.sfreq:
            return None
        raw = np.hstack(self._raw)
        raw[~np.isfinite(raw)] = np.nan
        if (lost := lost_samples(raw)).any() and not lost.all():
            for row in raw:
                row[lost] = np.interp(np.flatnonzero(lost), np.flatnonzero(~lost), row[~lost])
        length = min(raw.shape[1], round(_SEGMENT_S * self.sfreq))
        hz, power = welch(raw, self.sfreq, nperseg=length)
        shown = (hz >= 1) & (hz <= TOP_HZ)
        # A flat or lost channel has no curve.
        return hz[shown], 10 * np.log10(np.where(power > 0, power, np.nan)[:, shown])

    def quality(self) -> SignalQuality | None:
        """The verdict on the electrodes, from the samples that the decoder judges them by."""
        if self._n_raw < _LEAST_S * self.sfreq:
            return None
        epoch = self._last(_QUALITY_S)
        return None if epoch.raw is None else assess(epoch.raw, epoch.sfreq)

    def _last(self, duration_s: float) -> Epoch:
        # Keeping to the same samples of the decimation stops the traces from shimmering.
        step, n = decimation(self.sfreq), self._signal.n_samples
        start = max(0, n - self._signal.samples_for(duration_s)) // step * step
        return self._signal.epoch(start, (n - start) / self.sfreq)
