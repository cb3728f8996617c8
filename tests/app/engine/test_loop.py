"""The loop and its steps, on virtual time."""

from functools import partial

import numpy as np
import pytest

from photic.app.engine.alignment import Aligner
from photic.app.engine.config import load_config
from photic.app.engine.loop import Loop
from photic.app.engine.plan import Gaze, Plan
from photic.app.engine.steps import hold, select
from photic.app.processes.viewer import Viewer, Watched
from photic.app.processes.virtual import run_virtual
from photic.app.tasks.calibration import prepare_model
from photic.core.errors import RunError
from photic.decoders.deciding.selection import selector_for
from photic.hardware.simulation.display import SimulatedDisplay
from photic.hardware.sources.base import Chunk, Montage
from photic.hardware.timing.sync import FrameSync
from photic.stimuli.loading import load_stimulus
from photic.stimuli.scene import Scene
from photic.stimuli.shown import Flip

CUES = [2, 0, 1, 1, 2, 0]


def cued(settings, loop):
    model = yield from prepare_model(loop, settings, 0)
    decisions, spoiled = [], 0
    while len(decisions) < len(CUES):
        scene = Scene(cue=CUES[len(decisions)], title="test")
        yield from hold(loop, scene, 1.0)
        decision = yield from select(loop, scene, selector_for(model, settings))
        decisions += [decision.target] if decision else []
        spoiled += decision is None
    return {"targets": decisions, "spoiled": spoiled, "now_s": loop.now_s}


def plan(stimulus="ssvep-3", decoder="fbcca", gaze_policy=lambda scene: Gaze(scene.cue), **flags):
    flags = {key.replace("__", "."): value for key, value in flags.items()}
    flags = {"source": "simulated", "simulation.strength": 15, "decoding.window_s": 2} | flags
    config = load_config(None, flags | {"decoding.decoder": decoder})
    return Plan(config, (load_stimulus(stimulus),), partial(cued, config.decoding), gaze_policy)


class Faulty:
    """A source that loses everything between two times."""

    def __init__(self, source, start_s, stop_s):
        self.montage, self._source, self._lost = source.montage, source, (start_s, stop_s)
        self._gap = False

    def read(self, now_s):
        chunks = self._source.read(now_s)
        if self._lost[0] <= now_s < self._lost[1]:
            self._gap = True
            return []
        gap, self._gap = self._gap, self._gap and not chunks
        return [Chunk(chunk.data, chunk.times_s, gap) for chunk in chunks]


def run_with_loss(start_s, stop_s):
    run = plan()
    viewer = Viewer(run, 0.0)
    display = Watched(SimulatedDisplay(run.stimuli, 60), viewer)
    loop = Loop(Faulty(viewer, start_s, stop_s), display, run.stimuli, FrameSync())
    loop.begin(run.task, 0.0)
    turn = 0
    while loop.step(0.02 * turn):
        turn += 1
    return loop.result


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stimulus", "decoder"),
    [("ssvep-3", "cca"), ("mseq-31", "template-cca"), ("chaotic-31", "stb"), ("hfcc-6", "hht")],
)
def test_the_studies_decoders_work_online(stimulus, decoder):
    # The study's four channels. With eight, template CCA overfits so short a cycle.
    run = plan(stimulus, decoder, simulation__channels=["Oz", "O1", "O2", "Pz"])
    assert run_virtual(run)["targets"] == CUES


@pytest.mark.parametrize(("decoder", "warns"), [("fbcca", True), ("spectral", False)])
def test_a_decoder_that_alpha_misleads_says_so(decoder, warns):
    said = []
    run_virtual(plan(decoder=decoder, decoding__calibration_s=0), said.append)
    assert any("alpha rhythm" in line for line in said) == warns


@pytest.mark.slow
def test_the_led_driver_stands_in_for_the_screen():
    assert run_virtual(plan("chaotic-31", "stb", display="led:simulated"))["targets"] == CUES


def test_decisions_follow_the_gaze_and_not_the_cue():
    contrary = plan(
        gaze_policy=lambda scene: Gaze(None if scene.cue is None else (scene.cue + 1) % 3)
    )
    assert run_virtual(contrary)["targets"] == [(cue + 1) % 3 for cue in CUES]


@pytest.mark.slow
@pytest.mark.parametrize("stop_s", [2.1, 12.0])
def test_a_trial_that_lost_samples_is_done_again(stop_s):
    result = run_with_loss(2.0, stop_s)
    assert (result["targets"], result["spoiled"]) == (CUES, 1)


def test_eeg_that_never_returns_ends_the_run():
    with pytest.raises(RunError, match="No EEG has arrived for 30 s"):
        run_with_loss(2.0, 1e9)


def test_a_pause_holds_the_task_and_spoils_the_trial():
    result = run_virtual(plan(), orders=lambda now_s: ["pause"] * (round(now_s, 2) in (2, 42)))
    assert (result["targets"], result["spoiled"]) == (CUES, 1)
    assert 42 + 6 * 3 <= result["now_s"] <= 44 + 6 * 3.1


def test_quitting_leaves_no_result():
    assert run_virtual(plan(), orders=lambda now_s: ["quit"] * (now_s > 2)) is None


def test_flips_are_placed_by_the_samples_own_times():
    aligner = Aligner(Montage(100.0, ("Oz",), ("eeg",)), FrameSync(stored_lag_s=0.01))
    aligner.add_flips([Flip(1050.0, trial=1), Flip(1200.0, trial=1, frame=1)])
    assert aligner.take() == []
    # The amplifier's clock runs 0.1% fast.
    for first in range(0, 6000, 20):
        aligner.add_chunk(Chunk(np.zeros((1, 20)), 1000 + (first + np.arange(20)) / 100.1))
    assert [flip.time_s for flip in aligner.take()] == pytest.approx([50.01 * 1.001])
