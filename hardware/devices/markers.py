"""The `lsl` and `lsl-onsets` outputs: markers for Unity, ROS, LabRecorder or any LSL inlet."""

import time
from socket import gethostname
from typing import Any

from photic.core.limits import MAX_TARGETS
from photic.hardware.lsl import lsl

# LSL keeps nothing for an inlet that connects later, or that is still behind when a stream ends.
_CONNECT_S = 2.0
_DRAIN_S = 0.25


class MarkerStream:
    """A stream of text."""

    most_targets = MAX_TARGETS

    def __init__(self, name: str) -> None:
        # The same id in every run lets an inlet go on from one run to the next.
        info = lsl().StreamInfo(name, "Markers", 1, 0, "string", f"{name} on {gethostname()}")
        self._outlet: Any = lsl().StreamOutlet(info)
        self._outlet.wait_for_consumers(_CONNECT_S)

    def push(self, text: str, time_s: float) -> None:
        """Publish a marker with its time stamp."""
        self._outlet.push_sample([text], time_s)

    def poll(self, now_s: float) -> None:
        pass

    def close(self) -> None:
        if self._outlet is not None and self._outlet.have_consumers():
            time.sleep(_DRAIN_S)
        self._outlet = None


class DecisionMarkers(MarkerStream):
    """Publishes `SELECT <target>`, stamped as it is sent."""

    def __init__(self, name: str = "") -> None:
        super().__init__(name or "Photic decisions")

    def select(self, target: int, now_s: float) -> None:
        self._outlet.push_sample([f"SELECT {target}"])

    def call(self, on: bool, now_s: float) -> None:
        """Publishes `HELP`, or `ANSWERED`."""
        self._outlet.push_sample(["HELP" if on else "ANSWERED"])


class OnsetMarkers(MarkerStream):
    """Publishes `ONSET <trial>`, and `CUE <target>` if cued, stamped as the light began."""

    def __init__(self, name: str = "") -> None:
        super().__init__(name or "Photic onsets")

    def select(self, target: int, now_s: float) -> None:
        pass

    def onset(self, trial: int, cue: int | None, time_s: float) -> None:
        self.push(f"ONSET {trial}" + f" CUE {cue}" * (cue is not None), time_s)
