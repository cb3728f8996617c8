import pytest

from photic.app.engine.config import RunConfig
from photic.app.engine.gamma import as_begun, settled_gamma
from photic.app.engine.lags import store_lag
from photic.app.operator.doctor.screen import judge_gamma
from tests.hardware.timing.photodiode import Optics
from tests.hardware.timing.rig import Rig


@pytest.fixture(autouse=True)
def _home(tmp_path, monkeypatch):
    monkeypatch.setenv("PHOTIC_HOME", str(tmp_path / "home"))


def config(source="lsl", **display):
    return RunConfig.model_validate({"source": source, "display": display})


@pytest.mark.parametrize(
    ("optics", "state", "gamma"),
    [
        (Optics(gamma=2.5, swing=-900), "ok", pytest.approx(2.5, abs=0.1)),
        (Optics(gamma=1.9), "ok", pytest.approx(1.9, abs=0.1)),
        (Optics(gamma=0.8), "warn", None),
        (Optics(gamma=2.2, digital=True), "skip", None),
    ],
)
def test_the_doctor_measures_a_simulated_monitor_or_says_why_not(optics, state, gamma):
    check, found = judge_gamma(Rig(optics=optics).run(6).sync.status.greys)
    assert (check.state, found) == (state, gamma)


def test_a_measured_gamma_serves_its_own_screen_with_any_amplifier_unless_one_is_given():
    store_lag(config("mindo"), 0.01, 60.0, 2.43)
    store_lag(config("gusbamp"), 0.01, 60.0)
    runs = config(), config(screen=1), config(gamma=1), config(kind="simulated")
    assert [settled_gamma(run).display.gamma for run in runs] == [2.43, 2.2, 1, None]


def test_what_began_with_another_gamma_keeps_it_and_says_so():
    said = []
    assert as_begun(config(), 1.0, "It", said.append).display.gamma == 1
    assert as_begun(config(gamma=2), 1.0, "It", said.append).display.gamma == 2
    assert as_begun(config(), 2.2, "It", said.append).display.gamma == 2.2
    assert ["keeps that" in said[0], "differ" in said[1], len(said)] == [True, True, 2]
