from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from photic.app.analysis.cohort import features
from photic.app.analysis.cohort.model import CohortModel
from photic.app.analysis.cohort.simulation import DIARY, simulate_cohort, simulate_visit
from photic.app.cli.cohort import cohort
from photic.core.errors import InputError
from photic.decoders.model.archive import read_archive, write_archive
from photic.hardware.files.bids.layout import RunInfo
from photic.hardware.files.bids.recorder import write_recording
from tests.app.report.layout import inspected


def test_a_planted_effect_is_found_and_the_model_serves_a_new_visit(photic, tmp_path):
    photic("cohort", "simulate", "study", "--people", 22, "--effect", 2, "--rest", 5)
    study = tmp_path / "study"
    next(study.glob("sub-sim003/*/eeg/*.eeg")).write_bytes(b"")
    command = "cohort", "analyse", study, "--diary", study / DIARY, "--out", "out"
    found = photic(*command, "--repeats", 2, "--draws", 0, "--jobs", 1, "--json").json
    assert found["simulated"]
    assert found["people"] == {"control": 10, "inter-ictal": 11, "pre-ictal": 11}
    assert len(found["left_out"]) == 1
    assert 20 in found["significant_scales"]["occipital"]["inter-ictal against pre-ictal"]
    assert len(found["classifiers"]) == 9
    assert found["classifiers"]["AdaBoost"]["accuracy"] > 0.8
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("cohort is simulated", "ROC", "ICC(2,1)", "sub-sim003"))
    parts = (
        "Fig. 4A",
        "Fig. 4B to D",
        "Fig. 4E to G",
        "Fig. 5",
        "Table I ",
        "Table II ",
        "Table III",
    )
    assert all(f"Cao et al., {part}" in page for part in parts)
    curves = pd.read_csv(tmp_path / "out/curves.csv").query("region == 'occipital' and scale == 20")
    change = curves.pivot_table("transitional_variance", "participant", "phase")
    fell = (change["pre-ictal"] < change["inter-ictal"]).sum()
    assert f"at scale 20 fell in {fell} of 11 patients" in found["findings"][0]
    tests = pd.read_csv(tmp_path / "out/statistics.csv").set_index(
        ["region", "comparison", "scale"]
    )
    row = tests.loc["occipital", "pre-ictal against control", 20]
    assert [row.first_mean, row.second_sd] == pytest.approx(
        [change["pre-ictal"].mean(), change["control"].std()]
    )

    file = write_recording(tmp_path / "new", RunInfo("1", "x"), simulate_visit(0.85, 99, rest_s=5))
    applied = photic("cohort", "apply", "out/model.zip", file, "--json").json
    assert applied["pre_ictal_probability"] > 0.7
    assert "not a diagnosis" in applied["notice"]
    model = CohortModel.load(tmp_path / "out/model.zip")
    assert model.probability(model.X[model.y == 0].mean(axis=0)) < 0.3

    header, arrays = read_archive(tmp_path / "out/model.zip")
    for changes, cause in (
        ((header, {**arrays, "scores": -arrays["scores"]}), "no longer gives"),
        ((header, {**arrays, "X": np.zeros(3)}), "damaged"),
        (({**header, "tuning": 1}, arrays), "damaged"),
        (({}, arrays), "not a cohort model"),
    ):
        write_archive(tmp_path / "changed.zip", *changes)
        with pytest.raises(InputError, match=cause):
            CohortModel.load(tmp_path / "changed.zip")


def test_a_cohort_too_small_to_classify_still_gets_a_report(photic, tmp_path):
    simulate_cohort(tmp_path / "study", people=2, rest_s=5)
    done = photic("cohort", "analyse", "study", "--diary", "study" / DIARY, "--jobs", 1, "--json")
    assert done.json["model"] is None
    assert "No classifier was trained" in done.stderr
    assert (tmp_path / done.json["report"]).is_file()
    with pytest.raises(InputError, match="not empty"):
        simulate_cohort(tmp_path / "study")


@pytest.mark.slow
def test_controls_need_no_diary_and_the_readers_remarks_are_said(tmp_path, monkeypatch):
    for k, simulated in enumerate((False, False, False, True)):
        visit = simulate_visit(-0.8, k, rest_s=5)
        write_recording(tmp_path / "s", RunInfo(f"P{k}", "x", simulated=simulated), visit)
    groups = "".join(f"sub-P{k}\tcontrol\n" for k in range(4))
    (tmp_path / "s/participants.tsv").write_text(f"participant_id\tgroup\n{groups}")
    read = features.read_counted
    monkeypatch.setattr(features, "read_counted", lambda *a: replace(read(*a), remarks=("Odd.",)))
    with inspected() as faults:
        done = CliRunner().invoke(cohort, ["analyse", str(tmp_path / "s"), "--jobs", "1"])
    assert (done.exit_code, faults) == (0, [])
    assert "3 visits. People: 3 control." in done.stdout
    assert "sub-P0_task-x_run-1_eeg.vhdr and 2 more: Odd." in done.stderr
    assert "sub-P3_task-x_run-1_eeg.vhdr: it is simulated" in done.stderr
    page = (tmp_path / "s/derivatives/photic-cohort/report.html").read_text(encoding="utf-8")
    assert "control: trial 5 against trial 1" in page
    assert "ictal" not in page.partition("<main>")[2]
