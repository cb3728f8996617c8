import numpy as np
import pytest

from tests.hardware.files import layouts
from tests.hardware.files.writers import write_table


def test_info(photic, tmp_path):
    rows = "".join(f"{k % 7};{k % 5},5;{2 * (k == 3)}\n" for k in range(50))
    (tmp_path / "eeg.csv").write_text("Oz;O1;Marker\n" + rows)
    assert "--sfreq" in photic("info", "eeg.csv", code=2).stderr
    assert "Did you mean 'eeg.csv'" in photic("info", "eg.csv", code=2).stderr
    facts = photic("info", "eeg.csv", "--sfreq", 250, "--events", "2=idle", "--json").json
    assert [facts[key] for key in ("sfreq", "channels", "n_samples", "events")] == [
        250,
        ["Oz", "O1"],
        50,
        {"idle": 1},
    ]
    assert "Oz, O1" in photic("info", "eeg.csv", "--sfreq", 250).stdout


def test_a_name_that_the_output_cannot_encode_is_escaped(photic, tmp_path):
    (tmp_path / "eeg.csv").write_text("Oz,\u03a9\n1,2\n3,5\n2,1\n", encoding="utf-8")
    done = photic("info", "eeg.csv", "--sfreq", 250, env={"PYTHONIOENCODING": "cp1252"})
    assert r"Oz, \u03a9" in done.stdout


@pytest.mark.slow
def test_info_leads_to_an_accuracy_that_can_be_saved_for_the_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "stimulus.toml").write_text(layouts.STIMULUS, "utf-8")
    markers = np.full(layouts.eeg(128).shape[1], "", object)
    markers[(layouts.ONSETS_S * 128).astype(int)] = np.take(["up", "$x$", "left"], layouts.TARGETS)
    columns = dict(zip(layouts.NAMES, layouts.eeg(128), strict=True)) | {"marker": markers}
    write_table(tmp_path / "a.csv", columns)
    facts = layouts.run("photic info a.csv --sfreq 128 --plot a.png").result
    assert (facts["peaks_hz"]["up"], facts["peaks_hz"]["$x$"]) == (13, 8)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert layouts.is_true(layouts.run(f"{facts['next']} --decoder cca --save-reading"))
    assert layouts.is_true(layouts.run(f"photic evaluate a.csv {layouts.EVALUATE}"))
