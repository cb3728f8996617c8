"""Simulated sittings at the speller, for its tests and its benchmark."""

from contextlib import ExitStack
from dataclasses import replace

from photic.app.engine.config import load_config
from photic.app.engine.loop import Listener
from photic.app.engine.opening import open_loop
from photic.app.engine.plan import Gaze, open_light
from photic.app.processes.viewer import Viewer
from photic.app.processes.virtual import run_virtual
from photic.app.tasks.speller.copying import right_steps
from photic.app.tasks.speller.speller import Speller
from photic.app.tasks.speller.task import spell_plan
from photic.stimuli.loading import load_stimulus

TURN_S = 0.05


def plan_for(preset, text, eyes_closed=False, **flags):
    """With no text, a participant who is not known to be simulated writes freely."""
    config = load_config(None, {"source": "simulated" if text else "lsl", **flags})
    config = config.model_copy(update={"spell": config.spell.model_copy(update={"text": text})})
    return spell_plan(config, load_stimulus(preset), eyes_closed)


def chars_per_min(results):
    """Correct characters a minute over several texts."""
    correct = sum(r["correct_chars_per_min"] * r["writing_s"] for r in results)
    return correct / sum(r["writing_s"] for r in results)


class Script:
    """Eyes that look at one key after another, each named by a row or a sign of its label.

    A step is `(name, seconds)`, where no name is the text. A bare name lasts until it is selected.
    The same name again, with seconds, stays where it is, whatever is written there now.
    """

    def __init__(self, *steps):
        self._steps, self._scene, self._now_s = steps, None, 0.0
        self._looking, self._n_selections = self._follow(), 0
        self.is_done = False

    def __call__(self, scene):
        return self.at(scene, self._now_s)

    def at(self, scene, time_s):
        if scene.cue is not None or not (scene.trial or self._scene):
            return Gaze(scene.cue)
        self._n_selections += scene.chosen not in (None, self._scene and self._scene.chosen)
        self._scene, self._now_s = scene, time_s
        return Gaze(next(self._looking, None))

    def _follow(self):
        target = was = None
        for step in self._steps:
            name, seconds = step if isinstance(step, tuple) else (step, None)
            while self._scene.chosen is not None and not self._scene.trial:
                yield None
            if name == "Home" and self._scene.title == "Home" and not seconds:
                target, was = None, name
                continue
            if not (seconds and name == was):
                target = name and target_of(self._scene.labels, name)
            was = name
            if seconds is None:
                while target == self._scene.chosen:
                    yield None
            until_s, seen = self._now_s + (seconds or 30), self._n_selections
            while self._now_s < until_s - 1e-6 and (seconds or seen == self._n_selections):
                yield target
        self.is_done = True


def target_of(labels, name):
    """The target whose label has this row, or else this sign."""
    for parts in (lambda label: label.split("\n"), str.split):
        if found := [k for k, label in enumerate(labels) if name in parts(label)]:
            return found[0]
    raise AssertionError(f"no {name} among {labels}")


class Run(Listener):
    """Runs a plan until it ends or its script does, and keeps what it marks, shows and says."""

    def __init__(self, plan, script=None, orders=lambda now_s: (), until_s=1e9):
        self.marked, self.scenes, self.said = [], [], []

        def task(loop):
            loop.listeners.append(self)
            return plan.task(loop)

        def operator(now_s):
            over = now_s > until_s or (script and script.is_done)
            return ["quit"] if over else orders(now_s)

        watched = replace(plan, task=task, gaze_policy=script or plan.gaze_policy)
        self.result = run_virtual(watched, self.said.append, operator, TURN_S)

    def on_event(self, event, details):
        self.marked.append((event, details))

    def on_turn(self, loop):
        if not self.scenes or loop.scene is not self.scenes[-1]:
            self.scenes.append(loop.scene)

    def named(self, name):
        return [details for event, details in self.marked if event.name == name]

    def times_s(self, name):
        return [event.onset_s for event, _ in self.marked if event.name == name]

    @property
    def keys(self):
        return [details["label"].split()[-1] for details in self.named("key")]


class Hands:
    """A speller whose keys are pressed by name, with no EEG. Use it in a `with`."""

    def __init__(self, preset="gold-126", text="", **flags):
        self._plan, self.said = plan_for(preset, text, **flags), []

    def __enter__(self):
        plan, self._stack = self._plan, ExitStack()
        source, display = Viewer(plan, 0.0), open_light(plan)
        self.loop = self._stack.enter_context(open_loop(plan, source, display, self.said.append))
        self.speller = Speller(plan.task.spelling, self.loop, self._stack)
        return self

    def __exit__(self, *_):
        self._stack.close()

    @property
    def labels(self):
        return self.speller.writer.labels

    def press(self, *names):
        for name in names:
            self.speller.press(target_of(self.labels, name), 1.0)

    def write(self, text):
        """Go on with the text, letter by letter, and come back to the first page."""
        goal = self.speller.writer.draft.text + text
        while self.speller.writer.draft.text.lower() != goal.lower():
            scene = self.speller.scene().model_copy(
                update={"goal": goal, "title": "", "offers": ()}
            )
            self.speller.press(right_steps(scene, self._plan.task.spelling.keyboard.letters)[0], 1)
        self.speller.writer.open()
