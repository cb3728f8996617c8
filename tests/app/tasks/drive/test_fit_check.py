import pytest

from photic.app.engine.config import load_config
from photic.app.processes.virtual import run_virtual
from photic.app.tasks.registry import plan_task
from tests.decoders import simulated


@pytest.mark.slow
def test_a_change_of_the_rig_stops_and_disarms_the_chair(tmp_path):
    simulated.model("gold-6").save(tmp_path / "model.npz")
    flags = {
        "task": "drive",
        "source": "simulated",
        "drive.idle_s": 0,
        "decoding.model": tmp_path / "model.npz",
        "simulation.changes": [{"at_s": 6, "swapped": ["Pz", "Oz"]}],
    }
    said = []
    plan = plan_task(load_config(None, flags))
    result = run_virtual(plan, said.append, lambda now_s: ["quit"] * (now_s > 20), turn_s=0.05)
    assert result["disarms"] == ["the EEG has changed since calibration"]
    assert any("Pz and Oz seem to be swapped" in line for line in said)
