"""The LSL streams between a run's processes. Nothing here blocks unless it says so."""

import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from photic.app.engine.orders import HEARTBEAT, Order
from photic.app.engine.plan import Plan
from photic.hardware.lsl import lsl
from photic.stimuli.scene import Scene
from photic.stimuli.shown import Flip

HEARTBEAT_S = 0.25
_CONNECT_S = 2.0
WINDOW = "the stimulus window"
_KEYS = {"space": "stop", "p": "pause", "escape": "quit", HEARTBEAT: HEARTBEAT}
SEATED = "seated"
"""What the simulated participant's process orders, once it can see the display."""


class Outlet:
    """One of a run's streams: text, or rows of numbers named by `columns`."""

    def __init__(self, source_id: str, name: str, columns: Sequence[str] = ()) -> None:
        kind = "double64" if columns else "string"
        info = lsl().StreamInfo(f"Photic {name}", "Markers", len(columns) or 1, 0, kind, source_id)
        if columns:
            info.set_channel_labels(list(columns))
        self._outlet = lsl().StreamOutlet(info)

    @property
    def is_heard(self) -> bool:
        """Whether anyone reads it. What is pushed before then is lost."""
        return bool(self._outlet.have_consumers())

    def push(self, sample: Sequence[float | str], time_s: float) -> None:
        """Send one sample."""
        self._outlet.push_sample(sample, time_s)


class Inlet:
    """Reads a stream from whenever it appears, so there is no start order to get right."""

    def __init__(self, source_id: str, remote: bool = False) -> None:
        self._inlet: Any = None
        self._remote, self._correction_s = remote, 0.0
        """A `remote` stream's times are brought onto this computer's clock."""
        threading.Thread(target=self._connect, args=(source_id,), daemon=True).start()

    @property
    def is_open(self) -> bool:
        """Whether it has connected. What was pushed before then is lost."""
        return self._inlet is not None

    def pull(self, timeout_s: float = 0.0) -> list[tuple[list[Any], float]]:
        """The samples that have come, with their times. Waits `timeout_s` for the first."""
        samples: list[tuple[list[Any], float]] = []
        if self._inlet is None:
            threading.Event().wait(timeout_s)
            return samples
        while (pulled := self._inlet.pull_sample(0.0 if samples else timeout_s))[0] is not None:
            samples.append(pulled)
        if samples and self._remote:
            # There is no fresh estimate just after a reconnection, and the last one has to do.
            with suppress(lsl().util.TimeoutError):
                self._correction_s = self._inlet.time_correction(0.0)
        return [(sample, time_s + self._correction_s) for sample, time_s in samples]

    def _connect(self, source_id: str) -> None:
        while self._inlet is None:
            for info in lsl().resolve_byprop("source_id", source_id, timeout=_CONNECT_S)[:1]:
                inlet = lsl().StreamInlet(info)
                try:
                    if self._remote:
                        self._correction_s = inlet.time_correction(_CONNECT_S)
                    inlet.open_stream(_CONNECT_S)
                except RuntimeError:
                    continue
                self._inlet = inlet


class FlipOutlet(Outlet):
    """The frames shown. A sample's stamp is the flip's time."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan.stream("frames"), "frames", Flip._fields[1:])

    def publish(self, flips: Sequence[Flip]) -> None:
        """Send flips."""
        for flip in flips:
            self.push(flip[1:], flip.time_s)


class FlipInlet(Inlet):
    """The reading end of `FlipOutlet`."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan.stream("frames"), plan.config.display.remote)

    def flips(self) -> list[Flip]:
        """The flips that have come."""
        return [
            Flip(time_s, int(trial), int(frame), refresh_hz, int(stimulus), int(missed))
            for (trial, frame, refresh_hz, stimulus, missed), time_s in self.pull()
        ]


class SceneInlet(Inlet):
    """The scenes, which carry the decisions back to the window."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan.stream("scenes"))
        self._last = ""
        self.heard_s = 0.0
        """When the decoder process last spoke, on this computer's clock."""

    def scenes(self, timeout_s: float = 0.0) -> list[tuple[Scene, float]]:
        """The scenes that differ from the one before, with their times."""
        changed = []
        for (text,), time_s in self.pull(timeout_s):
            self.heard_s = lsl().local_clock()
            if text != self._last:
                self._last = text
                try:
                    changed.append((Scene.model_validate_json(text), time_s))
                except ValidationError:
                    changed.append((Scene(stimulus=None), time_s))
        return changed


class RemoteDisplay:
    """The stimulus process, as the decoder process sees it."""

    def __init__(self, plan: Plan) -> None:
        self._scenes = Outlet(plan.stream("scenes"), "scenes")
        remote = plan.config.display.remote
        self._flips, self._keys = FlipInlet(plan), Inlet(plan.stream("keys"), remote)
        self._text, self._sent_s = Scene(stimulus=None).model_dump_json(), 0.0
        self._terminal = Inlet(plan.stream("terminal"), remote) if remote else None

    @property
    def is_connected(self) -> bool:
        """Whether scenes have a reader, and frames and stop keys would arrive."""
        inlets = filter(None, (self._flips, self._keys, self._terminal))
        return self._scenes.is_heard and all(inlet.is_open for inlet in inlets)

    def show(self, scene: Scene, now_s: float) -> None:
        self._text, self._sent_s = scene.model_dump_json(), now_s
        self._scenes.push([self._text], now_s)

    def poll(self, now_s: float) -> list[Flip]:
        # The repeat serves late joiners, and tells the window that decoding goes on.
        if now_s - self._sent_s > HEARTBEAT_S:
            self._scenes.push([self._text], now_s)
            self._sent_s = now_s
        return self._flips.flips()

    def orders(self) -> list[Order]:
        """Keys from the stimulus computer. LSL has no authentication, so none of them can arm."""
        places = ((WINDOW, self._keys), ("the terminal of `photic display`", self._terminal))
        return [
            Order.of(_KEYS.get(key, f"key:{key}"), place, time_s)
            for place, inlet in places
            if inlet
            for (key,), time_s in inlet.pull()
        ]

    def close(self) -> None:
        self.show(Scene(stimulus=None), lsl().local_clock())
