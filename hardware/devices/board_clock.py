"""A board's tick counter on the host's clock."""

from collections import deque

_WRAP = 2**32
_WINDOW_S = 20.0
_NEIGHBOURS_S = 0.4
_FEW = 40
# An Uno's ceramic resonator is within 0.5% of its rate, and a crystal far closer.
_MOST_DRIFT = 0.01


class BoardClock:
    """Fits a line to when requests were sent and the ticks at which they arrived.

    A request cannot arrive before it was sent, and is late by chance. So the line is the lowest
    one above every point. Replies are not used: they wait in USB adapters and for our polls.
    """

    def __init__(self, tick_hz: float) -> None:
        self._tick_hz = tick_hz
        self._latest: int | None = None
        self._points: deque[tuple[float, float]] = deque()
        self._drift = 0.0
        self._offset_s = 0.0

    @property
    def known(self) -> bool:
        """Whether `to_host_s` can be used."""
        return bool(self._points)

    def unwrap(self, ticks: int) -> int:
        """A recent 32-bit reading as a count that never wraps."""
        if self._latest is not None:
            ticks = self._latest + (ticks - self._latest + _WRAP // 2) % _WRAP - _WRAP // 2
        self._latest = ticks
        return ticks

    def observe(self, ticks: int, earliest_s: float) -> None:
        """Note that the board counted `ticks` no earlier than `earliest_s`."""
        board_s = ticks / self._tick_hz
        points = self._points
        points.append((board_s, earliest_s - board_s))
        # Of two neighbours only the higher can matter, and fewer points make a quicker fit.
        if len(points) > _FEW and board_s // _NEIGHBOURS_S == points[-2][0] // _NEIGHBOURS_S:
            del points[-2 if _slope(points[-2], points[-1]) > self._drift else -1]
        while sum(points[0]) < earliest_s - _WINDOW_S:
            points.popleft()
        hull: list[tuple[float, float]] = []
        for point in points:
            while len(hull) > 1 and _slope(hull[-2], hull[-1]) <= _slope(hull[-2], point):
                hull.pop()
            hull.append(point)
        middle_s = (points[0][0] + board_s) / 2
        after = next((k for k in range(1, len(hull)) if hull[k][0] >= middle_s), 0)
        drift = _slope(hull[after - 1], hull[after]) if after else 0.0
        self._drift = max(-_MOST_DRIFT, min(_MOST_DRIFT, drift))
        self._offset_s = max(offset_s - self._drift * at_s for at_s, offset_s in hull)

    def to_host_s(self, ticks: float) -> float:
        """When the board counted `ticks`."""
        return ticks / self._tick_hz * (1 + self._drift) + self._offset_s


def _slope(first: tuple[float, float], second: tuple[float, float]) -> float:
    return (second[1] - first[1]) / max(second[0] - first[0], 1e-9)
