"""The drive task: its plan, its preparation and its summary."""

from contextlib import ExitStack, suppress
from dataclasses import dataclass

from photic.app.engine.config import RunConfig
from photic.app.engine.drive_settings import Command
from photic.app.engine.loop import Ended, Loop, Result, Steps
from photic.app.engine.plan import Plan
from photic.app.tasks.drive import view
from photic.app.tasks.drive.chairs import check_real_chair, open_chair
from photic.app.tasks.drive.driver import Driver
from photic.app.tasks.drive.driving import Driving, check_response, prepare_tracker
from photic.app.tasks.drive.gate import Vitals
from photic.app.tasks.live_model import prepare_live_model
from photic.decoders.model import Model
from photic.decoders.registry import default_decoder
from photic.stimuli.scene import Scene
from photic.stimuli.stimulus import Ssvep, Stimulus

# A model that is just accurate enough to spell with is slow to start a chair.
_CUED_TRIALS = 40


def drive_plan(config: RunConfig, stimulus: Stimulus, eyes_closed: bool = False) -> Plan:
    """The plan of a driving run. The targets form a cross, around the room."""
    check_real_chair(config)
    if config.decoding.model:
        check_response(Model.load(config.decoding.model))
    commands = config.drive.commands_for(stimulus.n_targets)
    look = stimulus.look.model_copy(update={"layout": "cross"})
    stimulus = stimulus.model_copy(update={"look": look})
    distinct = isinstance(stimulus, Ssvep) and len(set(stimulus.frequencies)) == len(commands)
    if distinct and not (config.decoding.decoder or config.decoding.calibration_s):
        # Frequency alone tells these targets apart, so they can do without calibration.
        name = default_decoder(stimulus.model_copy(update={"phase_locked": False}))
        decoding = config.decoding.model_copy(update={"decoder": name})
        config = config.model_copy(update={"decoding": decoding})
    return Plan(config, (stimulus,), DriveTask(config, commands), Driver(eyes_closed))


def summary_lines(result: Result) -> list[str]:
    """A result, for the terminal."""
    lines = [f"Commands:    {result['selections']} in {result['time_s']:.0f} s"]
    if result["reached_goal"] is not None:
        lines.append(f"Goal:        {'reached' if result['reached_goal'] else 'not reached'}")
        lines.append(f"Collisions:  {result['collisions']}")
    return lines + [f"Disarmed by: {reason}" for reason in result["disarms"]]


@dataclass(frozen=True)
class DriveTask:
    """A `Task` that pickles."""

    config: RunConfig
    commands: tuple[Command, ...]

    def __call__(self, loop: Loop) -> Steps[Result]:
        with ExitStack() as stack:
            clock = loop.clock or (lambda: loop.now_s)
            gate, course = open_chair(self.config, clock, loop.clock is not None, stack)
            # Whatever the controller was last told, it now gets zero and its time-out.
            gate.step(Vitals(loop.last_chunk_s, loop.last_flip_s))
            labels = tuple(view.LABELS[command] for command in self.commands)
            live = yield from prepare_live_model(loop, self.config, labels, _CUED_TRIALS)
            scene = Scene(labels=labels, room=course.view if course else None)
            stop = self.config.drive.stop_for(len(self.commands))
            tracker = yield from prepare_tracker(loop, self.config, live.model, scene, stop)
            driving = Driving(self.config, self.commands, loop, tracker, gate, course, live)
            with suppress(Ended):
                yield from driving.run()
        live.close()
        return driving.result()
