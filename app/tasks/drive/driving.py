"""The turns of a drive: the tracked gaze, through the safety gate, to a chair."""

import math
from functools import partial

import numpy as np

from photic.app.engine.config import RunConfig
from photic.app.engine.drive_settings import Command
from photic.app.engine.loop import Ended, Loop, Result, Steps
from photic.app.engine.orders import Order
from photic.app.engine.steps import hold, record
from photic.app.tasks.drive import view
from photic.app.tasks.drive.chairs import Course
from photic.app.tasks.drive.fit_check import FitCheck
from photic.app.tasks.drive.gate import Gate
from photic.app.tasks.drive.health import Health
from photic.app.tasks.live_model import LiveModel
from photic.core.errors import InputError
from photic.decoders.deciding.gaze import AttentionTracker
from photic.decoders.model import Model
from photic.hardware.devices.obstacles import Sensor
from photic.hardware.files.recording import IDLE
from photic.stimuli.scene import Scene

_LONGEST_ARMED_S = 3600.0
_UNDECODED_S = 2.5
_MOST_BEHIND_S = 0.7
_PAINT_EVERY_S = 0.15
_RANGES_EVERY_S = 0.5
_LAST_LOOK_S = 1.5
# When nobody attends, a run ends by itself.
_GIVE_UP_STILL_S, _GIVE_UP_S = 60.0, 900.0
_NO_LOOPBACK = (
    "The Sabertooth's commands do not echo, so a backlog inside its adapter would go unseen, and "
    "could move the chair after a stop. Wire the adapter's RX to its TX."
)


def check_response(model: Model) -> None:
    """Refuse a model whose calibration found no response: any motion would be an accident."""
    if model.quality and model.quality.is_at_chance:
        raise InputError(
            f"This model must not drive a chair. {model.quality.summary()} Then calibrate again."
        )


def prepare_tracker(
    loop: Loop, config: RunConfig, model: Model, scene: Scene, stop: int | None
) -> Steps[AttentionTracker]:
    """A tracker of the scene's labelled targets, tuned on EEG in which the driver looks at none."""
    if model.decoder.self_calibrates:
        raise InputError("Driving with c-VEP needs calibration. Calibrate, or give --model.")
    check_response(model)
    tracker = AttentionTracker(model, config.drive.false_per_min, stop)
    if scene.hidden:
        in_use = np.array([bool(label) for label in scene.labels])
        tracker.expect(in_use / in_use.mean())
    if config.drive.idle_s:
        loop.status = title = "Learning what no command looks like"
        scene = scene.model_copy(update={"title": title, "message": view.LOOK_AWAY})
        yield from hold(loop, scene, 2 * config.decoding.gaze_shift_s)
        if epoch := (yield from record(loop, scene, config.drive.idle_s, IDLE)):
            tracker.tune(tracker.listen([epoch]))
        else:
            loop.say("The idle recording was interrupted, so it is not used.")
    return tracker


class Driving:
    """Targets flicker only while the chair is armed, so nothing seen before arming can count."""

    def __init__(
        self,
        config: RunConfig,
        commands: tuple[Command, ...],
        loop: Loop,
        tracker: AttentionTracker,
        gate: Gate,
        course: Course | None,
        live: LiveModel,
    ) -> None:
        self._commands, self._loop, self._tracker = commands, loop, tracker
        self._gate, self._course = gate, course
        model, self._fit = tracker.model, FitCheck(live, tracker)
        self._health = Health(loop, model.rows or range(len(model.channels)))
        loop.listeners.append(self._health)
        tracker.begin(jaw_at_rest=self._health.jaw_at_rest())
        self._unattended = course is not None and config.simulates_participant
        self._arms_itself = self._unattended
        self._trial = 0
        self._began_s = self._decoded_s = self._painted_s = self._selected_s = loop.now_s
        self._held: int | None = None
        self._evidence: tuple[float, ...] = ()
        self._selections = 0
        self._disarms: list[str] = []
        self._blocker: Sensor | None = None
        self._ranged_s = -math.inf

    def run(self) -> Steps[None]:
        loop, gate, course = self._loop, self._gate, self._course
        if self._unattended:
            # With no person in the chair and no motors, the first arming is done for the operator.
            loop.say("The chair and its driver are simulated, so it is armed for you, once.")
        else:
            loop.say("The chair is disarmed. With the wired stop in hand, press a to arm it.")
        try:
            while not (course and course.reached_goal) and not self._hopeless:
                self._turn()
                yield
        except Ended:
            self._end_flicker()
            raise
        gate.step(self._health.vitals("the run ended"))
        self._end_flicker()
        message = "Goal reached" if course and course.reached_goal else "Stopped"
        yield from hold(loop, self._scene().model_copy(update={"message": message}), _LAST_LOOK_S)

    def result(self) -> Result:
        course = self._course
        return {
            "reached_goal": course and course.reached_goal,
            "collisions": course and course.collisions,
            "selections": self._selections,
            "time_s": self._loop.now_s - self._began_s,
            "disarms": self._disarms,
            "decoder": self._tracker.model.name,
        }

    @property
    def _hopeless(self) -> bool:
        now_s = self._loop.now_s
        waited = now_s - self._selected_s > _GIVE_UP_STILL_S or now_s - self._began_s > _GIVE_UP_S
        return self._unattended and waited

    def _turn(self) -> None:
        loop, gate = self._loop, self._gate
        stop, orders = loop.ordered("stop", "pause"), loop.orders
        loop.paused = False
        self._arms_itself &= not stop
        if self._arms_itself and loop.heartbeats_s and loop.now_s >= self._began_s + _LAST_LOOK_S:
            orders += (Order("arm", next(iter(loop.heartbeats_s)), loop.now_s),)
        selected, command = self._look() if gate.armed and not stop else (None, None)
        misfit = self._fit.fault(loop.trials.get(self._trial), gate.armed)
        vitals = self._health.vitals(misfit or self._fault())
        if gate.motion not in (None, self._held_command):
            # The gaze has left, so the motion ends before any other command begins.
            gate.step(vitals, Command.STOP, orders)
            orders = ()
        gate.step(vitals, command, orders)
        if gate.armed and selected is not None:
            self._selections, self._selected_s = self._selections + 1, loop.now_s
            loop.send(selected)
            word = str(self._commands[selected])
            loop.mark("command", self._tracked_to_s, target=selected, command=word)
        if gate.armed != bool(self._trial):
            self._health.note_armed(gate.armed)
        if gate.armed and not self._trial:
            self._arms_itself = False
            if (jaw := self._tracker.jaw.baseline) is None:
                jaw = self._health.jaw_at_rest()
            self._tracker.begin(jaw_at_rest=jaw)
            self._decoded_s = loop.now_s
            self._trial = loop.flicker(self._scene(), _LONGEST_ARMED_S)
            penalties = self._tracker.penalties_per_s.tolist()
            at_rest = None if jaw is None else jaw.tolist()
            loop.mark("armed", trial=self._trial, penalties_per_s=penalties, jaw_at_rest=at_rest)
            loop.say("Armed.")
            if gate.is_unacknowledged and not self._disarms:
                loop.say(_NO_LOOPBACK)
        elif self._trial and not gate.armed:
            self._end_flicker()
            self._disarms.append(gate.reason)
            loop.mark("disarmed", reason=gate.reason)
            loop.say(f"Stopped and disarmed: {gate.reason}. Press a to arm again.")
        elif loop.ordered("arm") and not gate.armed:
            loop.say(f"Not armed: {gate.reason}.")
        self._record_surroundings()
        if loop.now_s >= self._painted_s + _PAINT_EVERY_S or self._trial != loop.scene.trial:
            self._painted_s = loop.now_s
            if self._course:
                self._course.update(loop.now_s)
            loop.show(scene := self._scene())
            status = f"Armed: {scene.message}" if gate.armed else scene.message
            loop.status = " | ".join(filter(None, (status, view.distances(gate.surroundings))))

    @property
    def _held_command(self) -> Command | None:
        return None if self._held is None else self._commands[self._held]

    @property
    def _tracked_to_s(self) -> float:
        """How far the gaze is known, in recording time."""
        return self._loop.trials[self._trial].onset_s + self._tracker.tracked_s

    def _look(self) -> tuple[int | None, Command | None]:
        """If the next step's EEG has come: any target newly selected, and the gate's command."""
        loop, tracker = self._loop, self._tracker
        trial = loop.trials.get(self._trial)
        if trial is None or (decision := tracker.step(partial(loop.epoch, trial))) is None:
            return None, None
        if self._held not in (None, tracker.held):
            loop.mark("released", self._tracked_to_s, target=self._held, clench=tracker.clenched)
        loop.decision, self._decoded_s, self._held = decision, loop.now_s, tracker.held
        self._evidence = tuple(decision.probabilities.round(1).tolist())
        # Fresh evidence keeps a motion going, but one gaze switches the speed only once.
        obeyed = decision.done if self._held_command is Command.SPEED else tracker.confirmed
        return decision.target, self._held_command if obeyed else None

    def _record_surroundings(self) -> None:
        """Mark the distances now and then while armed, and whenever the way is barred or freed."""
        loop, found, blocker = self._loop, self._gate.surroundings, self._gate.blocker
        is_due = self._gate.armed and loop.now_s >= self._ranged_s + _RANGES_EVERY_S
        if found.in_use and (is_due or blocker != self._blocker):
            self._ranged_s, self._blocker = loop.now_s, blocker
            distances = {f"{ranger}_cm": cm or None for ranger, cm in found.ranges_cm.items()}
            loop.mark("distances", None, 0.0, **distances, blocked_by=blocker and str(blocker))

    def _end_flicker(self) -> None:
        if trial := self._loop.trials.get(self._trial):
            self._loop.mark("tracked", trial.onset_s, self._tracker.tracked_s, trial=trial.number)
        self._trial, self._held, self._evidence = 0, None, ()

    def _fault(self) -> str | None:
        loop = self._loop
        if self._trial and loop.now_s - self._decoded_s > _UNDECODED_S:
            return "the flicker and the EEG cannot be aligned"
        if self._trial not in loop.trials:
            return None
        if self._health.trial_shown != self._trial:
            return "the flicker ended"
        if min(loop.recorded_s, loop.aligned_s) - self._tracked_to_s > _MOST_BEHIND_S:
            return "the decoder cannot keep up with the EEG"
        return None

    def _scene(self) -> Scene:
        gate = self._gate
        room, ranges = self._course.view if self._course else None, view.ranges(gate.surroundings)
        labels = tuple(view.LABELS[command] for command in self._commands)
        scene = Scene(labels=labels, room=room, ranges=ranges)
        if not gate.armed:
            message = f"Disarmed: {gate.reason}"
            return scene.model_copy(update={"title": view.DISARMED, "message": message})
        armed = {
            "trial": self._trial,
            "duration_s": _LONGEST_ARMED_S,
            "title": view.ARMED_FAST if gate.fast else view.ARMED_SLOW,
            "message": view.CLENCHED if self._tracker.clenched else view.doing(gate),
            "chosen": self._held,
            "evidence": self._evidence,
        }
        return scene.model_copy(update=armed)
