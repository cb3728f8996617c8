from dataclasses import replace

import numpy as np
import pytest

from photic.app.analysis.evaluation import Method, select
from photic.core.errors import InputError
from photic.decoders.deciding.selection import selector_for
from photic.decoders.deciding.stopping import DynamicStop, FixedWindow, Streak
from photic.decoders.frontend.signal import Signal
from tests.decoders.simulated import CHANNELS, SFREQ, model, recording, trials


def outcome(selector, some):
    """The accuracy of the trials that stopped early, and the mean time of all."""
    decisions = [select(selector, trial.first) for trial in some]
    right = [d.target == trial.target for d, trial in zip(decisions, some, strict=True)]
    early = [d.time_s < selector.times_s[-1] for d in decisions]
    return np.mean(right, where=early), np.mean([d.time_s for d in decisions])


@pytest.mark.slow
@pytest.mark.parametrize("decoder", [None, "rcca", "stb"])
def test_asking_for_more_accuracy_gives_it_and_takes_longer(decoder):
    # These trials are twice as long as calibration's.
    some = trials("mseq-31", 40, 4.2, take=2)
    hasty, careful = (
        outcome(DynamicStop(model("mseq-31", decoder), accuracy, step_s=0.2), some)
        for accuracy in (0.6, 0.95)
    )
    assert careful[0] >= max(0.87, hasty[0])
    assert hasty[1] < careful[1] < 3.5


@pytest.mark.slow
def test_probabilities_are_calibrated():
    some = trials("gold-126", 80, take=1)
    looks = [(trial.epoch.first(s), trial.target) for trial in some for s in (0.5, 0.8, 1.1)]
    found = np.array([model("gold-126").probabilities(epoch) for epoch, _ in looks])
    accuracy = np.mean(found.argmax(axis=1) == [target for _, target in looks])
    assert 0.3 < accuracy < 0.9
    # The simulated response is steadier than the decoder expects, which makes it modest.
    assert accuracy - 0.15 < found.max(axis=1).mean() < accuracy + 0.03


@pytest.mark.slow
@pytest.mark.parametrize("artefact", ["none", "blinks", "clench", "unplugged", "all flat"])
def test_background_and_artefacts_seldom_select(artefact):
    rng, selector, selected = np.random.default_rng(0), DynamicStop(model("gold-126")), 0
    for trial in trials("gold-126", 20, 4.2, take=2, idle=True):
        data = trial.epoch.data.copy()
        if artefact == "blinks":
            data[:, 200:275] += np.outer(np.geomspace(300, 20, 8), np.hanning(75))
        elif artefact == "clench":
            data[:, 150:400] += 60 * rng.standard_normal((8, 250))
        elif artefact == "unplugged":
            data[6] = 2000 * rng.standard_normal(data.shape[1])
        elif artefact == "all flat":
            data[:] = 0
        decision = select(selector, replace(trial.epoch, data=data, raw=data).first)
        assert decision.done
        selected += decision.target is not None
    # At the promised 5%, more than 3 of 20 has a chance under 2%.
    assert selected <= (0 if artefact == "all flat" else 3)


@pytest.mark.slow
@pytest.mark.parametrize("decoder", [None, "rcca"])
def test_a_trial_that_runs_out_unsure_selects_nothing(decoder):
    some, selector = (
        trials("gold-126", 80, take=1),
        DynamicStop(model("gold-126", decoder), 0.9, 0.7, 0.7),
    )
    guesses = [select(FixedWindow(selector.model, 0.7), t.first).target == t.target for t in some]
    chosen = [(select(selector, trial.first).target, trial.target) for trial in some]
    right = [found == target for found, target in chosen if found is not None]
    assert np.mean(guesses) < 0.75
    assert right
    assert np.mean(right) >= 0.85


@pytest.mark.slow
def test_a_streak_makes_selections_quicker_until_the_user_looks_away():
    some, streak = trials("mseq-31", 40, 4.2, take=2), Streak()
    eager = DynamicStop(model("mseq-31"), streak=streak)
    guarded, quick = outcome(DynamicStop(eager.model), some), outcome(eager, some)
    assert quick[0] >= 0.92
    assert quick[1] < guarded[1]
    assert streak.odds > 1
    idle = trials("mseq-31", 20, 4.2, take=2, idle=True)
    assert sum(select(eager, trial.first).target is not None for trial in idle) <= 3
    assert streak.odds == 1


@pytest.mark.parametrize(("decoder", "length"), [("arx", 5), ("ar", 0)])
def test_the_first_releases_default_keeps_its_guard(decoder, length):
    streak = Streak()
    selector = selector_for(model("mseq-31", decoder), Method(max_s=4.2), streak)
    assert all(select(selector, t.first).done for t in trials("mseq-31", 40, 4.2, take=2)[:5])
    assert streak.length == length


def test_force_always_selects():
    selector = DynamicStop(model("gold-126"), max_s=1, force=True)
    idle = trials("gold-126", 20, 4.2, take=2, idle=True)[:5]
    assert all(select(selector, trial.first).target is not None for trial in idle)


def test_a_prior_shifts_the_odds_by_bayes_and_zero_rules_out():
    trial = trials("mseq-31", 24, take=1)[0]
    epoch, prior = trial.epoch.first(0.3), np.array([1.0, 2, 3, 4])
    expected = model("mseq-31").probabilities(epoch) * prior
    assert np.allclose(model("mseq-31").probabilities(epoch, prior), expected / expected.sum())
    prior[trial.target] = 0
    assert FixedWindow(model("mseq-31"), 2).decide(trial.epoch, prior).target != trial.target
    for bad in ([1, 1], [0, 0, 0, 0], [1, -1, 1, 1], [1, np.nan, 1, 1]):
        with pytest.raises(InputError, match="prior"):
            model("mseq-31").probabilities(epoch, bad)


def test_times_keep_their_limits():
    times_s = DynamicStop(model("mseq-31"), min_s=0.55, max_s=1.0).times_s
    assert times_s == (0.55, 0.65, 0.75, 0.85, 1.0)
    for options in ({"accuracy": 95}, {"max_s": 0.01}, {"min_s": 9}, {"max_s": np.nan}):
        with pytest.raises(InputError):
            DynamicStop(model("mseq-31"), **options)


@pytest.mark.parametrize("chunk", [1, 7, 333])
def test_streaming_in_any_chunks_decides_as_evaluation_does(chunk):
    data, trial = recording("mseq-31", 24, 2.1, take=1).data, trials("mseq-31", 24, take=1)[0]
    selector, signal = DynamicStop(model("mseq-31"), max_s=2.1), Signal(SFREQ, len(CHANNELS))
    onset = round(trial.onset_s * SFREQ)
    for time_s in selector.times_s:
        while signal.n_samples < onset + signal.samples_for(time_s):
            signal.append(data[:, signal.n_samples : signal.n_samples + chunk])
        if (live := selector.decide(signal.epoch(onset, time_s, trial.epoch.shown))).done:
            break
    offline = select(selector, trial.first)
    assert (live.target, live.time_s) == (offline.target, offline.time_s)
    assert np.array_equal(live.probabilities, offline.probabilities)


def test_a_fixed_window_selects_nothing_once_every_channel_rails():
    epoch, selector = (
        trials("gold-126", 20, 4.2, take=2, idle=True)[0].epoch,
        FixedWindow(model("gold-126"), 2.0),
    )
    assert select(selector, replace(epoch, raw=epoch.data).first).target is not None
    railed = epoch.data.copy()
    railed[:, 100:] = 187_500
    assert select(selector, replace(epoch, raw=railed).first).target is None
