"""The decoding loop: a plain object, stepped with a clock, that runs one task."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any, TypeVar

from photic.app.engine.alignment import Aligner
from photic.app.engine.orders import Order, take_heartbeats
from photic.core.errors import RunError
from photic.core.limits import MAX_WINDOW_S
from photic.core.preprocessing import Preprocessing
from photic.decoders.deciding.stopping import Decision
from photic.decoders.frontend.signal import USUAL, Epoch, Signal
from photic.decoders.model import Model
from photic.hardware.devices.outputs import OnsetOutput, Output
from photic.hardware.files.recording import Event
from photic.hardware.sources.base import Chunk, Source
from photic.hardware.timing.sync import FrameSync
from photic.stimuli.scene import Display, Scene
from photic.stimuli.shown import UNCONFIRMED_S, Flip, Shown
from photic.stimuli.stimulus import Stimulus

T = TypeVar("T")
Steps = Generator[None, None, T]
"""Part of a task. It yields to wait for the loop's next turn."""
Result = dict[str, Any]
Task = Callable[["Loop"], Steps[Result]]

EEG_TIMEOUT_S = 30.0
DISPLAY_TIMEOUT_S = 10.0
# After a long turn, the backlog is taken in pieces, so that a task can keep up with it.
_MOST_EEG_A_TURN_S = 2.0
_TRIALS_KEPT = 64


class Ended(Exception):
    """Raised inside a task when the operator ends the run. It may still return a result."""


class Listener:
    """Hears what happens in a loop, in order. No method may block."""

    def on_chunk(self, chunk: Chunk) -> None:
        """Raw samples, before anything decodes them."""

    def on_flips(self, flips: Sequence[Flip]) -> None:
        """Flips, in recording time."""

    def on_event(self, event: Event, details: Mapping[str, Any]) -> None:
        """What a task marked. It may come some time after its onset."""

    def on_model(self, model: Model) -> None:
        """The model that the task decodes with from now on."""

    def on_turn(self, loop: "Loop") -> None:
        """The end of each turn."""

    def close(self) -> None:
        """The run is over, for whatever reason."""


@dataclass
class ShownTrial:
    """One stretch of flicker, as it was really shown."""

    number: int
    onset_s: float
    """In recording time."""
    flips: list[Flip] = field(default_factory=list)


class Loop:
    """Acquire, record, align, and then let the task decode and act."""

    def __init__(
        self,
        source: Source,
        display: Display,
        stimuli: Sequence[Stimulus],
        sync: FrameSync,
        outputs: Sequence[Output] = (),
        say: Callable[[str], None] = lambda _: None,
        preprocessing: Preprocessing = USUAL,
    ) -> None:
        self.source, self.display, self.stimuli, self.outputs = source, display, stimuli, outputs
        self.say = say
        """Tells the operator something."""
        self.montage = source.montage
        self.channels, self.sfreq = self.montage.names("eeg"), self.montage.sfreq
        # A run with no EEG keeps its time by the source's one empty channel.
        self._rows = self.montage.rows("eeg") or [0]
        self._said_of_models: set[str] = set()
        self.signal = Signal(
            self.sfreq,
            len(self._rows),
            preprocessing=preprocessing if self.channels else USUAL,
            channels=self.channels,
        )
        self.aligner = Aligner(self.montage, sync)
        self.listeners: list[Listener] = []
        self.scene = Scene(stimulus=None)
        self.trials: dict[int, ShownTrial] = {}
        self.orders: tuple[Order, ...] = ()
        """This turn's, with their times on the loop's clock."""
        self.heartbeats_s: dict[str, float] = {}
        """Up to when each place's keys are known to have been read."""
        self.paused = False
        self.status = ""
        """What the task is doing, for the operator."""
        self.decision: Decision | None = None
        """The latest evidence."""
        self.result: Result | None = None
        self.now_s = self.last_chunk_s = self.last_flip_s = 0.0
        """Now, and when EEG and flips last arrived, on the clock."""
        self.last_gap_s = self.aligned_s = -1.0
        """The last gap, and the last flip aligned, in recording time."""
        self.clock: Callable[[], float] | None = None
        """Reads the time in mid-turn. Virtual time has none."""
        self.frames_shown = self.frames_dropped = 0
        self._backlog: deque[Chunk] = deque()
        self._last_trial = 0
        self._task: Steps[Result] | None = None

    @property
    def recorded_s(self) -> float:
        """Recording time now: how much EEG has been taken in."""
        return self.signal.n_samples / self.sfreq

    def begin(self, task: Task, now_s: float) -> None:
        """Set the task that `step` runs."""
        self._task = task(self)
        self.now_s = self.last_chunk_s = self.last_flip_s = now_s

    def step(self, now_s: float, orders: Iterable[Order] = ()) -> bool:
        """Take one turn. False once the task has ended and left its `result`."""
        if self._task is None:
            return False
        self.now_s, self.orders = now_s, take_heartbeats(orders, self.heartbeats_s)
        for order in self.orders:
            if order.name in ("pause", "stop"):
                self.paused = order.name == "stop" or not self.paused
        self._take_eeg()
        self._take_flips()
        try:
            if self.ordered("quit"):
                self._task.throw(Ended())
            else:
                next(self._task)
        except StopIteration as finished:
            self.result, self._task = finished.value, None
        except Ended:
            self._task = None
        for output in self.outputs:
            output.poll(now_s)
        for listener in self.listeners:
            listener.on_turn(self)
        return self._task is not None

    def ordered(self, *names: str) -> bool:
        """Whether an order with one of these names came in this turn."""
        return any(order.name in names for order in self.orders)

    def close(self) -> None:
        """End the task first, since it may hold a chair, and then close the listeners."""
        with ExitStack() as closing:
            for listener in self.listeners:
                closing.callback(listener.close)
            if self._task is not None:
                closing.callback(self._task.close)

    def show(self, scene: Scene) -> None:
        """Show a scene. With `scene.trial` 0, as by default, that ends any flicker."""
        if scene != self.scene:
            self.scene = scene
            self.display.show(scene, self.now_s)

    def flicker(self, scene: Scene, duration_s: float) -> int:
        """Start a trial and return its number. It enters `trials` once its light is in the EEG."""
        self._last_trial += 1
        self.show(scene.model_copy(update={"trial": self._last_trial, "duration_s": duration_s}))
        return self._last_trial

    def epoch(self, trial: ShownTrial, duration_s: float, offset_s: float = 0.0) -> Epoch | None:
        """A window `offset_s` into a trial, or None while its EEG or frames are still to come."""
        start = round(trial.onset_s * self.sfreq) + self.signal.samples_for(offset_s)
        start_s = start / self.sfreq
        if start + self.signal.samples_for(duration_s) > self.signal.n_samples:
            return None
        if trial.flips[0].refresh_hz and self.aligned_s < start_s + duration_s - UNCONFIRMED_S:
            return None
        return self.signal.epoch(start, duration_s, Shown.of(trial.flips, start_s, duration_s))

    def use(self, model: Model) -> None:
        """Tell the listeners which model decodes from now on."""
        for remark in model.remarks_on(self.signal.preprocessing):
            if remark not in self._said_of_models:
                self._said_of_models.add(remark)
                self.say(remark)
        for listener in self.listeners:
            listener.on_model(model)

    def send(self, target: int) -> None:
        """Write a decision to every output."""
        for output in self.outputs:
            output.select(target, self.now_s)

    def mark(
        self, name: str, onset_s: float | None = None, duration_s: float = 0.0, **details: Any
    ) -> None:
        """Tell the listeners of an event, by default now. `onset_s` is in recording time."""
        event = Event(self.recorded_s if onset_s is None else onset_s, duration_s, name)
        for listener in self.listeners:
            listener.on_event(event, details)

    def _take_eeg(self) -> None:
        if chunks := self.source.read(self.now_s):
            self._backlog.extend(chunks)
            self.last_chunk_s = self.now_s
        elif self.now_s - self.last_chunk_s > EEG_TIMEOUT_S:
            raise RunError(
                f"No EEG has arrived for {EEG_TIMEOUT_S:g} s. Check the amplifier, its battery "
                "and its connector program, and start again."
            )
        until_s = self.recorded_s + _MOST_EEG_A_TURN_S
        while self._backlog and self.recorded_s < until_s:
            chunk = self._backlog.popleft()
            for listener in self.listeners:
                listener.on_chunk(chunk)
            if chunk.gap:
                self.last_gap_s = self.recorded_s
            self.signal.append(chunk.data[self._rows], chunk.gap)
            self.aligner.add_chunk(chunk)

    def _take_flips(self) -> None:
        if flips := self.display.poll(self.now_s):
            self.aligner.add_flips(flips)
            self.last_flip_s = self.now_s
        elif self.now_s - self.last_flip_s > DISPLAY_TIMEOUT_S:
            raise RunError(
                f"The display has shown no frame for {DISPLAY_TIMEOUT_S:g} s. Keep its window "
                "visible and the screen saver off, check any cable to it, and start again."
            )
        if not (aligned := self.aligner.take()):
            return
        self.aligned_s = aligned[-1].time_s
        for flip in aligned:
            if flip.trial:
                self._add_to_trial(flip)
        for listener in self.listeners:
            listener.on_flips(aligned)

    def _add_to_trial(self, flip: Flip) -> None:
        if flip.trial not in self.trials:
            self.trials[flip.trial] = ShownTrial(flip.trial, flip.time_s)
            cue = self.scene.cue if self.scene.trial == flip.trial else None
            for output in self.outputs:
                if isinstance(output, OnsetOutput):
                    output.onset(flip.trial, cue, self.aligner.clock_s(flip.time_s))
            if len(self.trials) > _TRIALS_KEPT:
                del self.trials[next(iter(self.trials))]
        flips = self.trials[flip.trial].flips
        flips.append(flip)
        if flip.time_s - flips[0].time_s > 3 * MAX_WINDOW_S:
            del flips[: len(flips) // 2]
        self.frames_shown += 1
        self.frames_dropped += flip.missed
