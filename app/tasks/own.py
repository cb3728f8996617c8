"""A user's own task, from a plug-in or from Python, and the little of a run that it is handed."""

import inspect
import pickle
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from photic.app.engine import steps
from photic.app.engine.config import RunConfig
from photic.app.engine.loop import Ended, Loop, Result, Steps
from photic.app.engine.plan import Plan
from photic.app.tasks.live_model import LiveModel, prepare_live_model
from photic.core.arrays import Floats
from photic.core.errors import InputError
from photic.core.limits import MAX_WINDOW_S
from photic.decoders.deciding.stopping import Decision
from photic.decoders.model import Model
from photic.stimuli.scene import Scene
from photic.stimuli.stimulus import Stimulus

_FEEDBACK_SHARE = 0.3


class TaskContext:
    """What a task of your own is given: the participant's screen, the decoder and the recording.

    A task is a generator function that takes a `TaskContext` and returns a dict, or nothing. The
    steps `calibrate`, `show`, `select` and `record` take time, so each is used with `yield from`.
    When the operator ends the run, the step raises `Ended`, which a task may catch in order to
    return what it has. A task has no access to a wheelchair or to the operator's orders.

    Attributes
    ----------
    stimulus : Stimulus
        What flickers.
    channels : tuple of str
        The EEG channels.

    Examples
    --------
    >>> def ask(run):
    ...     decision = yield from run.select("Tea?", labels=["Yes", "No", "Later"])
    ...     return {"answer": decision.target}
    """

    def __init__(self, config: RunConfig, loop: Loop) -> None:
        self._config, self._loop = config, loop
        self._live: LiveModel | None = None
        self.stimulus, self.channels = loop.stimuli[0], loop.channels

    def calibrate(self) -> Steps[Model]:
        """Load the run's model, or else calibrate one. The first `select` does so if need be.

        Returns
        -------
        Model
            What decodes from now on.
        """
        self._close()
        self._live = yield from prepare_live_model(self._loop, self._config, learns=False)
        return self._live.model

    def _close(self) -> None:
        if self._live:
            self._live.close()

    def show(self, message: str, duration_s: float) -> Steps[None]:
        """Show a message, with no targets and no flicker.

        Parameters
        ----------
        message : str
        duration_s : float
        """
        yield from steps.hold(self._loop, Scene(stimulus=None, message=message), duration_s)

    def select(
        self,
        message: str = "",
        labels: Sequence[str] = (),
        cue: int | None = None,
        prior: ArrayLike | None = None,
    ) -> Steps[Decision]:
        """Show the targets, flicker until one is selected, and tell the run's outputs.

        A trial that a pause or a loss of EEG spoils is done again.

        Parameters
        ----------
        message : str
            Shown above the targets.
        labels : sequence of str
            One for each target. By default, the stimulus's own.
        cue : int, optional
            A target to mark. The simulated participant looks at it, and with no cue looks at none.
        prior : array of shape (targets,), optional
            How likely each target is beforehand. A weight of 0 rules one out.

        Returns
        -------
        Decision
            Its `target` is None if none became clear in time.
        """
        loop, shift_s = self._loop, self._config.decoding.gaze_shift_s
        scene, decision = self._scene(message, labels, cue), None
        if self._live is None:
            yield from self.calibrate()
        assert self._live is not None
        while decision is None:
            yield from steps.hold(loop, scene, (1 - _FEEDBACK_SHARE) * shift_s)
            decision = yield from self._live.select(scene, prior)
        marked = scene.model_copy(update={"chosen": decision.target})
        yield from steps.hold(loop, marked, _FEEDBACK_SHARE * shift_s)
        return decision

    def record(
        self, cue: int | None, duration_s: float, message: str = "", labels: Sequence[str] = ()
    ) -> Steps[Floats]:
        """Flicker for a fixed time, and mark the trial as `target/<cue>` or `idle`.

        Parameters
        ----------
        cue : int or None
            The target to look at. None is a trial of looking at no target.
        duration_s : float
        message, labels
            As for `select`.

        Returns
        -------
        ndarray of shape (channels, samples)
            The EEG from the flicker's onset, filtered and decimated as the decoders get it.
        """
        if not 0 < duration_s <= MAX_WINDOW_S:
            raise InputError(f"duration_s is {duration_s:g}. Give up to {MAX_WINDOW_S:g} seconds.")
        scene, epoch = self._scene(message, labels, cue), None
        name = "idle" if cue is None else f"target/{cue}"
        while epoch is None:
            yield from steps.hold(self._loop, scene, self._config.decoding.gaze_shift_s)
            epoch = yield from steps.record(self._loop, scene, duration_s, name)
        return epoch.data

    def mark(self, name: str, **details: str | float | bool | None) -> None:
        """Add an event to the recording, now.

        Parameters
        ----------
        name : str
        **details
            Kept with the event in `_events.tsv`.
        """
        if taken := details.keys() & {"stimulus", "onset_s", "duration_s"}:
            raise InputError(f"The recording uses the detail '{min(taken)}' itself. Rename yours.")
        self._loop.mark(name, None, 0.0, **details)

    def say(self, message: str) -> None:
        """Tell the operator something, in the terminal."""
        self._loop.say(message)

    def _scene(self, message: str, labels: Sequence[str], cue: int | None) -> Scene:
        n_targets = self.stimulus.n_targets
        if len(labels) not in (0, n_targets):
            raise InputError(
                f"The task has {len(labels)} labels, and the stimulus has {n_targets} targets. "
                "Give a label for each, or choose another stimulus."
            )
        if cue is not None and cue not in range(n_targets):
            raise InputError(f"The cue is {cue}. Give a target from 0 to {n_targets - 1}.")
        return Scene(labels=tuple(labels), cue=cue, message=message)


OwnTask = Callable[[TaskContext], Steps[Mapping[str, Any] | None]]


def task_fault(task: Any) -> str | None:
    """Why something cannot be a task, if it cannot."""
    if inspect.isgeneratorfunction(task) or inspect.isgeneratorfunction(type(task).__call__):
        return None
    return "a task is a generator function, which uses its steps with `yield from`"


class _Running:
    """A `Task` that pickles if the user's function does."""

    def __init__(self, task: OwnTask, config: RunConfig) -> None:
        self._task, self._config = task, config

    def __call__(self, loop: Loop) -> Steps[Result]:
        context = TaskContext(self._config, loop)
        own = self._task(context)
        try:
            waited = next(own)
            while waited is None:
                try:
                    yield
                except Ended as ended:
                    waited = own.throw(ended)
                else:
                    waited = next(own)
        except StopIteration as finished:
            return _checked(finished.value, is_live=loop.clock is not None)
        finally:
            own.close()
            context._close()
        raise InputError("The task used `yield` on a step. Write `yield from`.")


def _checked(result: Any, is_live: bool) -> Result:
    if not isinstance(result, Mapping | None):
        raise InputError(f"The task returned {result!r:.60}. Return a dict, or nothing.")
    try:
        pickle.dumps(result if is_live else None)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise InputError(
            f"The task's result cannot leave its process ({error}). Return plain values and arrays."
        ) from None
    return dict(result or {})


def own_plan(task: OwnTask, config: RunConfig, stimulus: Stimulus, eyes_closed: bool) -> Plan:
    """The plan of a user's task. It never opens a chair."""
    if config.drive.is_real:
        raise InputError(
            "Only the drive task can move a chair, once its operator has armed it. Leave out "
            "the chair, or run `photic run --task drive`."
        )
    if eyes_closed:
        raise InputError("--eyes-closed is a control for spelling and driving. Leave it out.")
    return Plan(config, (stimulus,), _Running(task, config))


def summary_lines(result: Result) -> list[str]:
    """A result, for the terminal."""
    return [f"{key}: {value}" for key, value in result.items() if key != "fitted"]
