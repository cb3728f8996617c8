"""Remakes the manual's pictures from the product: `python docs/pictures.py [NAME...]`.

All are of simulated EEG. `start` needs xvfb-run. A plot of results is remade by its benchmark.
"""

import base64
import contextlib
import io
import os
import re
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from PIL import Image

from photic import api
from photic.app.cli.main import app
from photic.app.engine.config import load_config
from photic.app.engine.live_entropy import LiveEntropy
from photic.app.engine.loop import Listener
from photic.app.engine.plan import Gaze
from photic.app.operator.console.process import open_application
from photic.app.operator.console.window import ConsoleWindow, Control
from photic.app.processes.feed import Snapshots
from photic.app.processes.virtual import run_virtual
from photic.app.tasks.registry import own_kind, plan_task
from photic.stimuli.colours import USUAL_GAMMA
from photic.stimuli.compose import compose
from photic.stimuli.screen.painter import PATCH_SIDE, Painter
from photic.stimuli.stimulus import Ssvep

IMAGES = Path(__file__).resolve().parent / "images"
SIZE = (1280, 720)
SENTENCE = "Could you please open the window?"
# A strong response and a short calibration bring each moment sooner.
QUICK = {"source": "simulated", "simulation.strength": 3, "decoding.calibration_s": 17}
DRIVE = {"task": "drive", "drive.idle_s": 0}
PICTURES = {}


def picture(make):
    PICTURES[make.__name__.replace("_", "-")] = make
    return make


class Reached(BaseException):
    """Ends a run at once, past its task's own tidying."""


class Watcher(Listener):
    """Gathers what a console would get, until a scene is the one wanted."""

    def __init__(self, is_wanted):
        self.is_wanted, self.snapshots = is_wanted, []

    def join(self, loop):
        self.loop, self.entropy = loop, LiveEntropy(loop.montage)
        self.feed = Snapshots(loop.montage, True, self.entropy)
        loop.listeners += [self.entropy, self.feed, self]

    def on_turn(self, loop):
        self.snapshots = [*self.snapshots[-400:], self.feed.take(loop)]
        if self.is_wanted(loop.scene):
            raise Reached


def run_until(is_wanted, flags, gaze=None, kind=None):
    plan = plan_task(load_config(None, QUICK | flags), headless=True, kind=kind)
    watcher, task = Watcher(is_wanted), plan.task
    plan = replace(plan, task=lambda loop: watcher.join(loop) or task(loop))
    with contextlib.suppress(Reached):
        run_virtual(replace(plan, gaze_policy=gaze or plan.gaze_policy))
        raise SystemExit("The run ended before the moment of the picture.")
    return watcher


def screen(watcher, frame=6, size=SIZE):
    """The participant's window, on one frame of the flicker."""
    scene, stimuli = watcher.loop.scene, watcher.loop.stimuli
    shown = stimuli[scene.stimulus]
    resting = np.full(shown.n_targets, shown.look.resting_level)
    levels = shown.frames([frame], 60)[:, 0] if scene.trial else resting
    pixels = compose(shown.look, shown.n_targets, *size, USUAL_GAMMA).at(levels, USUAL_GAMMA)
    side = round(PATCH_SIDE * size[1])
    pixels[:side, -side:] = bool(scene.trial)
    painter = Painter(stimuli, size)
    painter.notice = "Simulated participant  \u00b7  Escape ends"
    image = Image.fromarray(np.round(255 * pixels).astype(np.uint8)).convert("RGBA")
    return Image.alpha_composite(image, painter.paint(scene)).convert("RGB")


@cache
def qt():
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    return open_application()


def console_of(watcher, has_chair):
    application = qt()
    link = SimpleNamespace(run_id="17c2fa", problem="", is_heard=True, take=list)
    window = ConsoleWindow(link, Control(print, has_chair))
    window.resize(*SIZE)
    window.show()
    application.processEvents()
    link.take = lambda: watcher.snapshots
    window.refresh()
    application.processEvents()
    window.grab().save("console.png")
    return Image.open("console.png")


def photic(line):
    app(line.split(), prog_name="photic", standalone_mode=False)


def has_typed(n_letters):
    return lambda scene: len(scene.typed or "") >= n_letters and bool(scene.trial)


def is_under_way(scene):
    return scene.room and scene.room.chair[0] > 2.5 and scene.message == "Going forward"


@picture
def speller():
    def is_choosing(scene):
        return has_typed(18)(scene) and max(scene.evidence, default=0) > 0.4

    return screen(run_until(is_choosing, {"spell.text": SENTENCE}))


@picture
def speller_home():
    flags = {"spell.text": SENTENCE, "spell.drive": True, "drive.idle_s": 0}
    stare = lambda scene: Gaze(39 if scene.cue is None else scene.cue)  # noqa: E731
    watcher = run_until(lambda scene: scene.title == "Home", flags, stare)
    watcher.loop.scene = watcher.loop.scene.model_copy(update={"goal": "", "typed": None})
    return screen(watcher)


@picture
def speller_six():
    return screen(run_until(has_typed(12), {"stimulus": "gold-6", "spell.text": SENTENCE}))


@picture
def gentle():
    """Some keys of four spellers, at a size that shows their textures."""
    sheet = Image.new("RGB", (1610, 730))
    for k, name in enumerate(("gabor", "ricker", "gold-soft", "base5")):
        run = run_until(has_typed(1), {"stimulus": name, "spell.text": "Hello"})
        lit = (
            run.loop.stimuli[0].frames(range(240), 60)[[*range(5), *range(10, 15)]].sum(0).argmax()
        )
        part = screen(run, lit, (1600, 900)).crop((0, 180, 800, 540))
        sheet.paste(part, (k % 2 * 810, k // 2 * 370))
    return sheet


@picture
def drive():
    return screen(run_until(is_under_way, DRIVE))


@picture
def obstacles():
    flags = DRIVE | {"drive.sensors": "all"}
    stare = lambda scene: Gaze(scene.cue or 0)  # noqa: E731
    watcher = run_until(lambda scene: scene.message.startswith("Blocked"), flags, stare)
    # A real chair has no map of its room.
    watcher.loop.scene = watcher.loop.scene.model_copy(update={"room": None})
    return screen(watcher)


@picture
def own_task():
    def ask(run):
        yield from run.select("Tea?", labels=["Yes", "No", "Later"])

    is_asked = lambda scene: scene.trial and scene.message == "Tea?"  # noqa: E731
    return screen(run_until(is_asked, {"stimulus": "ssvep-3"}, kind=own_kind(ask)), 9)


@picture
def console():
    return console_of(run_until(has_typed(18), {"spell.text": SENTENCE}), False)


@picture
def console_drive():
    return console_of(run_until(is_under_way, DRIVE), True)


@picture
def start():
    env = os.environ | {"PHOTIC_PICTURES": str(Path.cwd()), "PYTHONPATH": str(IMAGES.parents[1])}
    env.pop("QT_QPA_PLATFORM", None)
    program = [sys.executable, "-m", "tests.app.operator.start.first_use"]
    subprocess.run(["xvfb-run", "-as", "-screen 0 1920x1080x24", *program], env=env, check=True)
    return Image.open("electrodes-1280.png")


def figure_of(folder, words):
    """The first figure whose caption has these words, in the report of a study."""
    photic(f"report {folder} --out report.html")
    page = Path("report.html").read_text(encoding="utf-8")
    found = re.search(rf'<img alt="[^"]*{words}[^>]*base64,([^"]+)', page)
    return Image.open(io.BytesIO(base64.b64decode(found[1])))


@picture
def report():
    guide = (IMAGES.parent / "guide/study.md").read_text(encoding="utf-8")
    Path("pilot.toml").write_text(re.search("(?s)```toml(.*?)```", guide)[1], encoding="utf-8")
    photic("experiment pilot.toml --simulate --participants 4 --effect 1 --out study")
    return figure_of("study", "spectr")


@picture
def own_study():
    photic("experiment contrast --simulate --participants 12 --effect 1 --out study")
    return figure_of("study", "amplitude")


@picture
def stimulus():
    photic("stimulus chaotic-31 --refresh 90 --plot plot.png")
    return Image.open("plot.png")


@picture
def info():
    made = api.simulate(Ssvep(frequencies=(13, 17, 21), phase_locked=False), 18, strength=3)
    raw = api.to_raw(made)
    raw.annotations.rename({"target/0": "left", "target/1": "up", "target/2": "right"})
    raw.save("practice_eeg.fif")
    photic("info practice_eeg.fif --plot plot.png")
    return Image.open("plot.png")


@picture
def code_design():
    photic("design --plot plot.png")
    return Image.open("plot.png")


if __name__ == "__main__":
    for name in sys.argv[1:] or list(PICTURES):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            os.environ["PHOTIC_HOME"] = folder
            PICTURES[name]().convert("RGB").save(IMAGES / f"{name}.png", optimize=True)
        print(f"Made {name}.png")
