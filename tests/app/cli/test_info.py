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
