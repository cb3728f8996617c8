"""What `arx` adds to `ar`, on made-up or simulated EEG."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.base import clone

from photic.app.analysis.evaluation import select
from photic.core.errors import InputError
from photic.decoders.cvep.arx import ArxLikelihood
from photic.decoders.cvep.events import EVENTS, Waveforms
from photic.decoders.deciding.stopping import DynamicStop
from photic.decoders.evidence.base import NO_DECISION
from photic.decoders.frontend.signal import Epoch
from photic.decoders.legacy.ar import ArLikelihood
from photic.decoders.model import Model, posterior
from photic.stimuli.stimulus import Cvep
from tests.decoders.simulated import arrays, model, trials

SFREQ = 120.0
# A 15 Hz carrier whose phase tells the four targets apart only after 4.4 s.
LATE = Cvep(bit_rate=60, codes=["1000" * 66 + ("1000"[k:] + "1000"[:k]) * 24 for k in range(4)])


def late_trials(n, seed, step_s=0.002):
    """Each target is `step_s` later than the one before, and each trial is jittered by as much."""
    rng, y = np.random.default_rng(seed), np.arange(n) % 4
    wave = np.hanning(14) * np.sin(np.linspace(0, 4 * np.pi, 14))
    waves = Waveforms(wave[None, :, None], 8, SFREQ, 1 / 60)
    X = 0.6 * rng.standard_normal((n, 3, 720))
    for trial, k in zip(X, y, strict=True):
        delay_s = np.array(step_s * (k - 1.5 + rng.standard_normal()))
        trial += np.outer([1, 0.5, 0], waves.render(LATE, None, 720, delay_s)[k])
    return X, y


def test_a_delay_alone_does_not_choose_between_identical_codes():
    (X, y), (new, true) = late_trials(16, 0), late_trials(24, 1)

    def sure_and_wrong(decoder):
        found = np.array([posterior(row)[0] for row in decoder.decision_function(new[..., :500])])
        return np.sum((found.max(axis=1) > 0.95) & (found.argmax(axis=1) != true))

    assert sure_and_wrong(ArLikelihood(LATE, SFREQ).fit(X, y)) >= 3
    assert sure_and_wrong(decoder := ArxLikelihood(LATE, SFREQ).fit(X, y)) == 0
    assert np.array_equal(decoder.predict(new), true)


@pytest.mark.parametrize("name", ["arx", "rcca"])
def test_codes_that_part_late_are_checked_and_selected_after_they_do(name):
    (X, y), (new, true) = late_trials(12, 0, step_s=0), late_trials(8, 1, step_s=0)
    trained = Model.train(LATE, "abc", SFREQ, [Epoch(trial, SFREQ) for trial in X], y, name)
    assert trained.quality.enough
    selector = DynamicStop(trained, max_s=6.0, step_s=0.5)
    decisions = [select(selector, Epoch(trial, SFREQ).first) for trial in new]
    assert [decision.target for decision in decisions] == true.tolist()
    assert min(decision.time_s for decision in decisions) > 4.4


@pytest.mark.slow
def test_lost_samples_cost_about_their_share_of_the_evidence():
    def holed(X):
        return np.where(np.arange(X.shape[2]) % 125 // 5 == 12, np.nan, X)

    decoder, (X, y, shown) = model("gold-126").decoder, arrays(trials("gold-126", 80, take=1))
    first, labels, frames = arrays(trials("gold-126", 32))
    trained_on_holes = clone(decoder).fit(holed(first), labels, frames)
    whole = decoder.decision_function(X, shown)[np.arange(80), y]
    left = trained_on_holes.decision_function(holed(X), shown)[np.arange(80), y]
    assert 0.75 < left.mean() / whole.mean() < 0.99
    assert decoder.predict(X[:1] * np.nan) == [NO_DECISION]


def test_a_response_is_in_proportion_to_its_step_of_light():
    class Dim(Cvep):
        def luminance(self, times_s, refresh_hz=None):
            return 0.04 * super().luminance(times_s, refresh_hz)

    shapes = np.random.default_rng(0).standard_normal((len(EVENTS), 20, 1))
    shapes[EVENTS.index("onset")] = 0
    waves = Waveforms(shapes, 3, SFREQ, 1 / 60)
    full, dim = (
        waves.render(kind(bit_rate=60, codes=["1101000"]), None, 100, np.zeros(1))
        for kind in (Cvep, Dim)
    )
    np.testing.assert_allclose(dim, 0.04 * full, atol=1e-5)
    assert np.abs(dim).max() > 0.05


@pytest.mark.slow
def test_the_evidence_against_background_keeps_its_promise():
    idle, trained = trials("gold-126", 20, 4.2, take=2, idle=True), model("gold-126")
    looks = [trial.first(s) for trial in idle for s in (0.5, 1, 2, 4)]
    odds = np.array([posterior(replace(trained, confidence=None).evidence(e))[1] for e in looks])
    assert np.mean(odds > np.log(10)) <= 0.1


def test_damaged_delay_spreads_are_refused():
    decoder = model("gold-126").decoder
    for spreads_s in (np.ones(3), 0 * decoder.delay_spreads_s_, decoder.delay_spreads_s_ + 0j):
        with pytest.raises(InputError, match="do not fit"):
            clone(decoder).restore(decoder.state() | {"delay_spreads_s_": spreads_s})
