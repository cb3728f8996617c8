"""The simulated participant's process: it watches the run's display and streams EEG over LSL."""

import time

import scipy.signal  # noqa: F401 (the simulator would load it only once the EEG had started)

from photic.app.engine.orders import Order
from photic.app.engine.plan import Plan
from photic.app.processes.child import Child
from photic.app.processes.links import SEATED, FlipInlet, SceneInlet
from photic.app.processes.viewer import Viewer, person_if_any
from photic.hardware.lsl import now_s
from photic.hardware.simulation.amplifiers import TwinOutlet, find_twin, wearing
from photic.hardware.sources.outlet import EegOutlet

_CHUNK_S = 0.02


def main(child: Child, plan: Plan) -> None:
    """Stream until told to quit."""
    flips, scenes = FlipInlet(plan), SceneInlet(plan)
    traits, twin = plan.config.simulation, find_twin(plan.config.source.name)
    person_if_any(traits)  # Fitting takes seconds, which must pass before the EEG starts.
    viewer = Viewer(plan, now_s(), wearing(twin, traits) if twin else traits)
    outlet = (
        TwinOutlet(twin, traits, plan.stream("eeg"))
        if twin
        else EegOutlet(viewer.montage, "Photic simulated participant", plan.stream("eeg"))
    )
    is_seated = False
    while not child.quitting.is_set():
        if not is_seated and (is_seated := flips.is_open and scenes.is_open):
            child.report("order", Order(SEATED, "the participant", time.monotonic()))
        # Pulled first, so that no flip is taken in before the scene that led to it.
        shown = flips.flips()
        for scene, time_s in scenes.scenes():
            viewer.watch(scene, time_s)
        viewer.see(shown)
        for chunk in viewer.read(now_s()):
            outlet.push(chunk)
        time.sleep(_CHUNK_S)
