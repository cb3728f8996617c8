"""From the clock to a place among a recording's samples."""

from array import array
from bisect import bisect_left, bisect_right

from photic.hardware.sources.base import Chunk

_REMEMBERED_S = 900.0


class Timeline:
    """Interpolates between the samples' own times, so neither drift nor a gap shifts an event."""

    def __init__(self, sfreq: float) -> None:
        self.n_samples = 0
        self._sfreq = sfreq
        self._times_s = array("d")
        self._samples = array("d")

    @property
    def latest_s(self) -> float:
        """The clock time of the last sample."""
        return self._times_s[-1] if self._times_s else float("-inf")

    def extend(self, chunk: Chunk) -> None:
        """Count a chunk's samples."""
        for index in sorted({0, len(chunk.times_s) - 1}):
            self._times_s.append(chunk.times_s[index])
            self._samples.append(self.n_samples + index)
        self.n_samples += len(chunk.times_s)
        if self._times_s[0] < self.latest_s - 1.1 * _REMEMBERED_S:
            old = bisect_left(self._times_s, self.latest_s - _REMEMBERED_S) - 1
            del self._times_s[:old], self._samples[:old]

    def place_s(self, time_s: float) -> float:
        """A clock time in recording seconds. A time within a gap falls between its two samples."""
        times, samples = self._times_s, self._samples
        after = bisect_right(times, time_s)
        if after in (0, len(times)):
            edge = max(after - 1, 0)
            return samples[edge] / self._sfreq + time_s - times[edge]
        share = (time_s - times[after - 1]) / (times[after] - times[after - 1])
        return (samples[after - 1] + share * (samples[after] - samples[after - 1])) / self._sfreq
