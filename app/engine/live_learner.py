"""A `Learner` beside the loop: it works in a thread, and every call to it can be replayed."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from photic.app.analysis.trials import Playback
from photic.app.engine.loop import Loop
from photic.core.limits import MAX_WINDOW_S
from photic.decoders.frontend.signal import Epoch
from photic.decoders.model import Model
from photic.decoders.model.learning import Learner
from photic.hardware.files.bids.runs import Run
from photic.hardware.files.recording import Recording

STEP, TAKEN_UP = "learning", "learned"
"""The events of a call to the learner, and of its result beginning to decode."""


class State(NamedTuple):
    """A learner after some number of steps."""

    step: int
    model: Model
    remarks: tuple[str, ...]
    fit: float | None


def _take_step(learner: Learner, details: Mapping[str, Any], epoch: Epoch | None) -> State:
    if epoch is not None:
        learner.hear(epoch, details.get("prior"), details.get("cue"), details["choosing"])
    if (number := details.get("unlearn")) is not None:
        learner.unlearn(number)
    if details.get("confirmed"):
        learner.confirm()
    if details.get("refit", True):
        learner.refit(now=details.get("now", False))
    return State(details["step"], learner.model, tuple(learner.remarks), learner.watch.fit)


class LiveLearner:
    """On virtual time there is no thread, and each step is done at once."""

    def __init__(self, loop: Loop, model: Model, learns: bool, is_fresh: bool) -> None:
        self._loop, self._learner = loop, Learner(model, learns, is_fresh)
        self.state = State(0, self._learner.model, (), None)
        """The latest that has been taken up."""
        self._worker = ThreadPoolExecutor(1, "learning") if loop.clock else None
        self._pending: deque[Future[State]] = deque()
        self._n_steps = 0
        loop.mark(STEP, step=0, learns=learns, is_fresh=is_fresh)

    @property
    def n_pending(self) -> int:
        """How many steps have yet to be taken up."""
        return len(self._pending)

    @property
    def next_remarks(self) -> tuple[str, ...]:
        """What `take_up` would add to the remarks."""
        done = next((future for future in reversed(self._pending) if future.done()), None)
        return done.result().remarks[len(self.state.remarks) :] if done else ()

    def step(self, epoch: Epoch | None = None, **details: Any) -> None:
        """Queue a call. An epoch's `details` give its `trial`, first `sample` and `length_s`."""
        self._n_steps += 1
        details["step"] = self._n_steps
        self._loop.mark(STEP, **details)
        if self._worker:
            self._pending.append(self._worker.submit(_take_step, self._learner, details, epoch))
        else:
            self._pending.append(Future())
            self._pending[-1].set_result(_take_step(self._learner, details, epoch))

    def take_up(self) -> bool:
        """Move `state` on to the last step that is done, if any is."""
        before = self.state
        while self._pending and self._pending[0].done():
            self.state = self._pending.popleft().result()
        if self.state is not before:
            self._loop.mark(TAKEN_UP, step=self.state.step)
        return self.state is not before

    def finish(self) -> Model:
        """Wait for every step, and give the model that they lead to."""
        if self._worker:
            self._worker.shutdown()
        return self._learner.model


def models_along(recording: Recording, run: Run) -> Callable[[float], Model]:
    """Learn again as a run did. What is returned gives the model in use at a time."""
    changes = list(_changes(recording, run))

    def at(time_s: float) -> Model:
        return next((m for from_s, m in reversed(changes) if from_s <= time_s), changes[0][1])

    return at


def _changes(recording: Recording, run: Run) -> Iterator[tuple[float, Model]]:
    assert run.model is not None
    montage, playback = recording.montage, Playback(recording, 3 * MAX_WINDOW_S)
    rig = montage.names("eeg"), montage.sfreq, run.info.stimuli[0]
    model = Model.load(run.model).matched_to(*rig)
    learner, states = Learner(model), dict[int, Model]()
    yield 0.0, model
    for event, details in run.entries:
        if event.name == "model" and "file" in details:
            model = Model.load(run.path.with_name(Path(details["file"]).name)).matched_to(*rig)
            yield event.onset_s, model
        elif event.name == STEP and not details["step"]:
            learner = Learner(model, details["learns"], details["is_fresh"])
            yield event.onset_s, learner.model
        elif event.name == STEP:
            epoch = None
            if "sample" in details:
                flips = [flip for flip in recording.flips if flip.trial == details["trial"]]
                epoch = playback.epoch(details["sample"], details["length_s"], flips)
            states[details["step"]] = _take_step(learner, details, epoch).model
        elif event.name == TAKEN_UP:
            yield event.onset_s, states[details["step"]]
