"""A model that meets its own training trials, and one that cannot be saved."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from photic.app.analysis.evaluation import Method, evaluate_recording
from photic.app.analysis.trials import cut_trials
from photic.app.engine.config import RunConfig, load_config
from photic.app.engine.gamma import as_calibrated
from photic.app.tasks import calibration
from photic.core.errors import InputError
from photic.core.preprocessing import Preprocessing
from photic.decoders import registry
from photic.decoders.evidence.base import Decoder
from photic.decoders.model import Model
from photic.decoders.model.pooling import Cued, pooled
from photic.hardware.files.options import ReadOptions
from photic.stimuli.loading import load_stimulus
from tests.decoders.simulated import CHANNELS, SFREQ, model, recording, trials

MSEQ = load_stimulus("mseq-31")


def warnings_of(eeg, **method):
    remarks = evaluate_recording(eeg, MSEQ, Method(0.3, folds=2, **method)).remarks
    return [remark for remark in remarks if "no test" in remark]


@pytest.mark.slow
def test_a_model_knows_its_training_trials_in_any_copy_and_no_others(tmp_path):
    model("mseq-31").save(tmp_path / "me.npz")
    saved, own = Model.load(tmp_path / "me.npz"), recording("mseq-31", 32)
    in_volts = replace(own, data=(1e-6 * own.data).astype(np.float32))
    for copy in (own, in_volts):
        assert "trained on 32 of these 33 trials" in warnings_of(copy, model=saved)[0]
    assert not warnings_of(recording("mseq-31", 32, take=1), model=saved)
    some = trials("mseq-31", 32).only(range(8)).calibration_set()
    start = pooled(MSEQ, [Cued(CHANNELS, SFREQ, *some)])
    assert "trained on 8 of these 33 trials" in warnings_of(own, start=start)[0]


@pytest.mark.slow
def test_a_model_knows_the_band_and_reference_that_it_learned_behind(tmp_path):
    usual, settings = recording("mseq-31", 32), Preprocessing(band="4-30", reference="average")
    filtered = replace(usual, preprocessing=settings)
    Method(0.3, "rcca").trained(cut_trials(filtered, MSEQ)).save(tmp_path / "me.npz")
    method = Method(0.3, model=Model.load(tmp_path / "me.npz"))
    same, other = (str(evaluate_recording(one, MSEQ, method).remarks) for one in (filtered, usual))
    assert "calibrated with" not in same
    assert "calibrated with --band 4-30 --reference average, and this EEG has the usual" in other
    signal, trial = method.model.new_signal(SFREQ, len(CHANNELS), 9), cut_trials(filtered, MSEQ)[0]
    signal.append(usual.data[: len(CHANNELS), : round(8 * SFREQ)])
    assert signal.epoch(round(trial.onset_s * SFREQ), 2.1).data == pytest.approx(trial.epoch.data)
    read = method.reading(ReadOptions(band="2-40"))
    assert (read.band, read.reference) == ("2-40", "average")
    assert as_calibrated(RunConfig(), method.model, MSEQ, pytest.fail).preprocessing == settings


class KeepsAnEstimator(Decoder):
    paradigms = ("cvep",)

    def _fit(self, X, y, shown):
        self.classifier_ = LinearDiscriminantAnalysis().fit(X.std(axis=2), y)

    def _scores(self, X, shown):
        return self.classifier_.decision_function(X.std(axis=2))


def test_a_plugin_that_cannot_be_saved_is_named_before_the_first_trial(tmp_path, monkeypatch):
    monkeypatch.setattr(registry.PLUGINS, "load", lambda _: KeepsAnEstimator)
    monkeypatch.setattr(calibration, "cued_trial", lambda *_: pytest.fail("A trial was shown"))
    config = load_config(None, {"source.kind": "simulated", "decoding.decoder": "lda"})
    refusal = r"'lda' cannot be saved: its classifier_ .* coef_"
    with pytest.raises(InputError, match=refusal):
        calibration.calibrate_live(config, MSEQ, headless=True)
    cued = trials("mseq-31", 32).calibration_set()
    with pytest.raises(InputError, match=refusal):
        Model.train(MSEQ, CHANNELS, SFREQ, *cued, "lda", False).save(tmp_path / "lda.npz")
    assert not (tmp_path / "lda.npz").exists()
