import io
import json
import zipfile
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from photic.core.errors import InputError
from photic.decoders.evidence.base import Decoder
from photic.decoders.model import Model, archive
from photic.decoders.registry import decoder_name, needs_calibration
from photic.stimuli.loading import load_stimulus
from tests.decoders.simulated import CHANNELS, SFREQ, model, trials

MSEQ = load_stimulus("mseq-31")


@pytest.fixture(scope="module")
def epoch():
    return trials("mseq-31", 24, take=1)[0].epoch


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.npz"
    model("mseq-31").save(path)
    return path


def rewritten(saved, changes):
    path = saved.with_name("changed.npz")
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(path, "w") as new:
        for name, content in ({n: old.read(n) for n in old.namelist()} | changes).items():
            if content is not None:
                new.writestr(name, content)
    return path


def header(saved):
    return json.loads(zipfile.Path(saved, "model.json").read_text())


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def works_or_is_refused(path, epoch):
    with suppress(InputError):
        loaded = Model.load(path).matched_to(CHANNELS, SFREQ, MSEQ)
        assert loaded.probabilities(epoch).sum() == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize("decoder", ["ar", "rcca", "stb", "template-cca"])
def test_a_saved_model_decides_the_same(decoder, epoch, tmp_path):
    trained = model("mseq-31", decoder)
    trained.save(tmp_path / "m")
    loaded = Model.load(tmp_path / "m")
    assert np.allclose(loaded.evidence(epoch), trained.evidence(epoch), rtol=1e-6)
    assert (loaded.quality, loaded.channels, loaded.stimulus) == (trained.quality, CHANNELS, MSEQ)


def test_the_file_knows_its_latency_and_filters(saved):
    assert 0.06 < header(saved)["latency_s"] < 0.13
    assert header(saved)["filters"]["notch_hz"] == [50, 60]


def test_channels_match_by_name_in_any_order_and_case(epoch):
    names = ["extra", *(name.upper() for name in reversed(CHANNELS))]
    shuffled = replace(epoch, data=np.vstack([1e3 * epoch.data[:1], epoch.data[::-1]]))
    matched = model("mseq-31").matched_to(names, SFREQ + 0.01, MSEQ)
    assert np.allclose(matched.evidence(shuffled), model("mseq-31").evidence(epoch))


@pytest.mark.parametrize(
    ("channels", "sfreq", "preset", "message"),
    [
        (CHANNELS[:-1], SFREQ, "mseq-31", "needs the channels O2"),
        ((*CHANNELS, "oz"), SFREQ, "mseq-31", "two channels named 'Oz'"),
        (CHANNELS, 256, "mseq-31", "sampled at 256 Hz"),
        (CHANNELS, SFREQ, "chaotic-31", "another cvep stimulus"),
        (CHANNELS, SFREQ, "ssvep-3", "another cvep stimulus"),
    ],
)
def test_a_real_mismatch_is_refused(channels, sfreq, preset, message):
    with pytest.raises(InputError, match=message):
        model("mseq-31", "stb").matched_to(channels, sfreq, load_stimulus(preset))


@pytest.mark.slow
def test_quality_tells_a_response_from_none():
    assert model("mseq-31").quality.enough
    nothing = model("mseq-31", strength=0.0).quality
    assert not nothing.enough
    assert "No response was found" in nothing.summary()


def test_one_trial_trains_but_is_not_enough(epoch):
    quality = Model.train(MSEQ, CHANNELS, SFREQ, [epoch], [0]).quality
    assert not quality.enough
    assert "too few" in quality.summary()


def test_the_registry_refuses_with_what_would_work():
    assert needs_calibration(MSEQ)
    assert decoder_name(MSEQ, " Template_CCA") == "template-cca"
    with pytest.raises(InputError, match="Did you mean 'stb'"):
        decoder_name(MSEQ, "stbb")
    with pytest.raises(InputError, match=r"cannot decode a cvep.*rcca"):
        decoder_name(MSEQ, "fbcca")
    with pytest.raises(InputError, match="needs calibration"):
        Model.untrained(MSEQ, CHANNELS, SFREQ)


def test_bad_files_are_refused_with_the_cause(saved, monkeypatch):
    huge = npy(np.zeros(1)).replace(b"(1,), }" + b" " * 12, b"(9999999999999,), }")
    cases = {
        "format_version 3": {"model.json": json.dumps(header(saved) | {"format_version": 3})},
        "other filters": {"model.json": json.dumps(header(saved) | {"filters": {}})},
        "not numeric": {"sizes_.npy": npy(np.array([print]))},
        "cut short": {"sizes_.npy": huge},
        "do not fit": {"moments_.npy": npy(np.eye(3))},
        "not a Photic model": {"model.json": "[" * 100_000},
    }
    for cause, changes in cases.items():
        with pytest.raises(InputError, match=cause):
            Model.load(rewritten(saved, changes))
    monkeypatch.setattr(archive, "MAX_MODEL_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to over"):
        Model.load(saved)


@given(st.data())
def test_damaged_bytes_never_crash(saved, epoch, data):
    content = bytearray(saved.read_bytes())
    for at in data.draw(st.lists(st.integers(-900, 900), max_size=4)):
        content[at] = data.draw(st.integers(0, 255))
    path = saved.with_name("damaged.npz")
    path.write_bytes(content[: data.draw(st.sampled_from([None, None, None, 0, 100, -30]))])
    works_or_is_refused(path, epoch)


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=4,
)


@pytest.mark.slow
@given(st.data())
def test_any_header_value_works_or_is_refused(saved, epoch, data):
    changed = header(saved)
    table = data.draw(st.sampled_from([changed, changed["state"], changed["quality"]]))
    table[data.draw(st.sampled_from(sorted(table)))] = data.draw(VALUES)
    works_or_is_refused(rewritten(saved, {"model.json": json.dumps(changed)}), epoch)


@given(st.data())
def test_any_array_works_or_is_refused(saved, epoch, data):
    with np.load(saved) as file:
        name = data.draw(st.sampled_from(sorted(set(file) - {"model.json"})))
        array = np.atleast_1d(file[name])
    changes = [array[1:], array.T, array[None], -array, 0 * array, array + np.inf, array * 1e200]
    changes += [array.astype(complex), array > 0, array[..., :0]]
    content = data.draw(st.sampled_from([None, *map(npy, changes)]))
    works_or_is_refused(rewritten(saved, {f"{name}.npy": content}), epoch)


@pytest.mark.parametrize("weighs", [False, True])
def test_only_a_decoder_that_weighs_lost_samples_gets_them_as_nan(epoch, monkeypatch, weighs):
    seen = []

    class Spy(Decoder):
        paradigms, weighs_lost, scores_are_evidence = ("cvep",), weighs, True

        def _fit(self, X, y, shown):
            seen.append(np.isnan(X[0]).sum(axis=1).tolist())

        def _scores(self, X, shown):
            self._fit(X, None, shown)
            return np.zeros((len(X), MSEQ.n_targets))

    monkeypatch.setattr("photic.decoders.registry.decoder_class", lambda name: Spy)
    lossy = replace(epoch, lost=np.arange(epoch.data.shape[1]) // 5 == 20)
    spy = Model.train(MSEQ, CHANNELS, SFREQ, [lossy], [0], validate=False)
    spy.evidence(spy.screened(lossy).epoch)
    assert seen[0] == seen[-1] == [5 * weighs] * len(CHANNELS)
    assert np.isfinite(spy.covariance).all()
    assert np.isneginf(spy.evidence(replace(lossy, lost=lossy.lost | True))).all()
    with pytest.raises(InputError, match="NaN"):
        spy.decoder.predict(np.where(np.eye(*epoch.data.shape), np.nan, epoch.data)[None])
