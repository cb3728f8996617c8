import numpy as np
import pytest

from photic.app.analysis.evaluation import select
from photic.core.errors import InputError
from photic.decoders.deciding.self_calibrating import SelfCalibrating
from photic.decoders.frontend.preprocessing import band_passed
from photic.decoders.frontend.signal import Epoch
from photic.decoders.model import Model
from photic.stimuli.loading import load_stimulus
from tests.decoders.simulated import CHANNELS, SFREQ, trials


def learner(preset="gold-126"):
    return SelfCalibrating(load_stimulus(preset), CHANNELS, SFREQ, max_s=4.2)


@pytest.mark.slow
def test_it_learns_speeds_up_and_can_be_saved(tmp_path):
    selector, some = learner(), trials("gold-126", 30, 4.2, take=3)
    decisions = [select(selector, trial.first) for trial in some]
    right = [d.target == trial.target for d, trial in zip(decisions, some, strict=True)]
    assert decisions[0].time_s == 4.2
    assert np.mean(right[-15:]) >= 0.85
    assert np.mean([d.time_s for d in decisions[-15:]]) < 3
    selector.model.save(tmp_path / "learned")
    assert Model.load(tmp_path / "learned").probabilities(some[0].epoch).argmax() == some[0].target


def test_it_learns_nothing_from_background_eeg():
    selector, idle = learner(), trials("gold-126", 20, 4.2, take=2, idle=True)
    assert [select(selector, trial.first).target for trial in idle] == [None] * 20
    assert selector.model.name == "blind"


def test_many_channels_of_coloured_noise_do_not_vouch_for_themselves():
    rng, names = np.random.default_rng(0), [f"E{k}" for k in range(32)]
    selector = SelfCalibrating(load_stimulus("gold-6"), names, 120.0, max_s=4.0)
    noise = band_passed(rng.standard_normal((12, 32, 600)), 4, (6.0, 21.0), 120.0)[..., 120:]
    selected = [select(selector, Epoch(trial, 120.0).first).target for trial in noise]
    assert selected.count(None) >= 11
    assert selector.model.name == "blind"


@pytest.mark.parametrize(("preset", "cause"), [("mseq-63", "shifts"), ("ssvep-3", "cannot decode")])
def test_what_cannot_be_learned_blind_is_refused(preset, cause):
    with pytest.raises(InputError, match=cause):
        learner(preset)
