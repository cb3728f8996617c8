import mne
import numpy as np
import pytest

from photic.app.analysis.comparing import Setting, compare
from photic.app.analysis.evaluation import Method, evaluate_files
from photic.app.analysis.trials import cut_trials
from photic.core.errors import InputError
from photic.hardware.files.reading import ReadOptions, read_recording
from photic.stimuli.stimulus import Ssvep


def saved(folder, frequencies, hum_uv=3.0, line_freq=50, name="a"):
    """Twelve trials of 1 s, in a lab with 50 Hz mains."""
    rng, times_s = np.random.default_rng(0), np.arange(26 * 500) / 500
    eeg = rng.normal(0, 3, (3, len(times_s))) + hum_uv * np.sin(2 * np.pi * 50.1 * times_s)
    for k in range(12):
        wave = 1.5 * np.sin(2 * np.pi * frequencies[k % 3] * times_s[:500])
        eeg[1:, 500 * (2 * k + 1) :][:, :500] += wave
    eeg[1, 1600:1700] += 400 * np.hanning(100) * (name == "blink")
    raw = mne.io.RawArray(
        eeg * 1e-6, mne.create_info(["Cz", "Oz", "O2"], 500, "eeg"), verbose="error"
    )
    raw.info["line_freq"] = line_freq
    raw.set_annotations(
        mne.Annotations(1 + 2 * np.arange(12), 1, [f"target/{k % 3}" for k in range(12)])
    )
    raw.save(path := folder / f"{name}_raw.fif", overwrite=True, verbose="error")
    return path, Ssvep(frequencies=frequencies)


def scored(path, stimulus, decoder="fbcca", **options):
    return evaluate_files([path], ReadOptions(**options), stimulus, Method(1.0, decoder, 2))[0]


def test_only_the_mains_that_is_stated_or_given_is_notched(tmp_path):
    stated = scored(*saved(tmp_path, (56, 60, 64)))
    assert (stated.accuracy, stated.remarks) == (1, ())
    unstated = saved(tmp_path, (56, 60, 64), line_freq=None)
    assert scored(*unstated, mains="50 Hz").accuracy == 1
    assert scored(*unstated).accuracy < 0.8
    assert "60 Hz lies in the 60 Hz notch" in scored(*unstated).remarks[0]


@pytest.mark.parametrize("decoder", ["cca", "fbcca"])
def test_hum_does_not_pass_for_a_harmonic(tmp_path, decoder):
    assert scored(*saved(tmp_path, (22, 25, 28), hum_uv=100), decoder).accuracy > 0.9


def test_band_and_reference_agree_with_mne(tmp_path):
    path, stimulus = saved(tmp_path, (8, 10, 12))
    options = ReadOptions(mains="none", band="4-30", reference="average")
    ours = cut_trials(read_recording(path, options), stimulus)[5].epoch.data
    raw = mne.io.read_raw(path, preload=True, verbose="error").set_eeg_reference(verbose="error")
    for ends, order in (((4, None), 2), ((None, 30), 8)):
        design = {"order": order, "ftype": "butter", "output": "sos"}
        raw.filter(*ends, method="iir", iir_params=design, phase="forward", verbose="error")
    assert ours == pytest.approx(1e6 * raw.get_data()[:, 5500:6000:2], abs=1e-3)
    with pytest.raises(InputError, match="Unknown reference 'Cx'"):
        scored(path, stimulus, reference="Cx")


@pytest.mark.slow
def test_a_comparison_gives_what_evaluate_gives(tmp_path):
    files = [saved(tmp_path, (8, 8.2, 8.4), hum, name=f"sub-{hum}")[0] for hum in (1, 2)]
    stimulus = Ssvep(frequencies=(8, 8.2, 8.4))
    settings = [Setting(d, c, w) for d in ("cca", "etrca") for c in (6, None) for w in (0.25, 1)]
    found = compare(files, ReadOptions(), stimulus, settings, 4, 1.0).scores
    for setting in settings:
        method = Method(setting.window_s, setting.decoder, 4, calibration_s=setting.calibration_s)
        expected = [one.accuracy for one in evaluate_files(files, ReadOptions(), stimulus, method)]
        assert [score.accuracy for score in found[setting].values()] == expected
    assert len({score.accuracy for own in found.values() for score in own.values()}) > 2


@pytest.mark.slow
def test_the_comparison_s_command_writes_a_table_and_a_plot(photic, tmp_path):
    files = [saved(tmp_path, (12, 12.5, 15), name=f"sub-{k}")[0] for k in (1, 2)]
    options = "--stimulus", "ssvep-3", "--decoders", "cca,fbcca", "--windows", "0.25,1", "--json"
    rows = photic("compare", *files, *options).json["results"]
    assert [(row["n_participants"], row["accuracy"]) for row in rows[1::2]] == [(2, 1), (2, 1)]
    assert len((tmp_path / "comparison.csv").read_text("utf-8").splitlines()) == 1 + 2 * 4
    assert (tmp_path / "comparison.png").stat().st_size > 10_000
