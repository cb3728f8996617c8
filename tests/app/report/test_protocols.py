"""The reports of the habituation, HFCC and sweep protocols, on a few simulated people."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from photic.app.analysis.cohort.simulation import simulate_visit
from photic.hardware.files.bids.recorder import RunInfo, write_recording
from photic.hardware.files.recording import Event
from photic.stimuli.fitting import fit_all
from photic.stimuli.loading import load_stimulus
from tests.app.report.layout import inspected
from tests.app.report.reading import report_of, simulated_study

WORDS = """
[stimuli]
hfcc = { paradigm = "hfcc", words = ["111", "333", "132"] }
ssvep = { paradigm = "ssvep", frequencies = [12, 15] }
[[blocks]]
stimuli = "hfcc"
each_target = true
steps = [{ kind = "trials", cycles = 10 }, { kind = "rating", name = "fatigue", text = "?" }]
[[blocks]]
stimuli = "ssvep"
steps = [{ kind = "trials", count = 2, duration_s = 1, break_s = 0.3 }]
[simulation]
channels = ["Oz"]
strength = 0.05
[[planted]]
stimulus = "hfcc"
targets = [0]
strength = 100
"""
SWEEP = """
[stimuli]
sweep = { paradigm = "ssvep", frequencies = [25, 30, 40] }
[[blocks]]
stimuli = "sweep"
each_target = true
steps = [{ kind = "trials", duration_s = 2 }]
[simulation]
channels = ["Oz"]
strength = 0.1
[[planted]]
targets = [0, 1]
strength = 60
"""


@pytest.mark.slow
def test_habituation_is_found_with_no_diary_and_groups_stay_apart(tmp_path):
    for k in range(5):
        visit = simulate_visit(-1.5, seed=k, rest_s=5)
        visit = replace(visit, events=(*visit.events, Event(1.0, 0.0, "entropy")))
        write_recording(tmp_path / "s", RunInfo(f"P{k}", "habituation", "2"), visit)
    groups = "".join(f"sub-P{k}\t{'control' if k else 'other'}\n" for k in range(5))
    (tmp_path / "s/participants.tsv").write_text(f"participant_id\tgroup\n{groups}")
    with inspected() as faults:
        report = report_of(tmp_path / "s", tmp_path)
    runs = report.rows("entropy_by_run", group="control", region="occipital", visit="2", run="1")
    values = pd.DataFrame(runs).astype({"scale": int, "relative_entropy": float})
    table = values.pivot_table("relative_entropy", "participant", ["trial", "scale"])
    expected = stats.ttest_rel(table["5"], table["1"]).pvalue
    found = [row for row in report.tables["statistics"] if row["measure"].startswith("occipital")]
    assert [float(row["p"]) for row in found] == pytest.approx(expected, rel=1e-5)
    q = [float(row["q"]) for row in found]
    assert q == pytest.approx(stats.false_discovery_control(expected), rel=1e-5)
    assert min(q) < 0.05
    assert "taken at 500 Hz" in report.text
    assert "habituation, other: the test of trial 5 against trial 1 needs 3" in report.text
    assert faults == []


@pytest.mark.slow
def test_every_word_gets_ten_averages_and_only_a_response_is_read(tmp_path):
    study = simulated_study(tmp_path, WORDS, effect=1)
    with inspected() as faults:
        report = report_of(study, tmp_path, decoders=("matched", "fbcca"))
    for word in ("111", "333", "132"):
        tried = report.column("averages", "n_averages", word=word, decoder="hht-equal")
        assert tried == [10 // n for n in range(1, 11)]
    assert report.column("averages", "n_right", word="111", n_repeats="10") == [1, 1]
    assert sum(report.column("averages", "n_right", word="132")) <= 6
    assert max(report.column("accuracy", "window_s")) == pytest.approx(15, abs=0.02)
    hz, amplitude = (
        report.column("word_spectra", c, word="111") for c in ("frequency_hz", "amplitude")
    )
    assert hz[np.argmax(amplitude)] == 25
    assert all(f"Zhang et al., {part} " in report.text for part in ("Fig. 8", "Fig. 11", "Table 1"))
    assert report.rows("paradigms", stimulus="hfcc", measure="fatigue")
    assert faults == []


def test_a_sweep_finds_the_frequencies_that_were_planted_and_decodes_nothing(tmp_path, undrawn):
    report = report_of(simulated_study(tmp_path, SWEEP, people=2, effect=1), tmp_path)
    assert "a response at 25 and 30 Hz; none found at 40 Hz" in report.text
    assert not {"Decoding", "Not made"} & set(report.texts["h2"])


def test_a_stimulus_that_was_fitted_to_the_screen_is_said_to_be(tmp_path, undrawn):
    shown, (fitting,) = fit_all({"chaotic": load_stimulus("chaotic-31")}, 60)
    settings = {"fitted": [fitting.model_dump(mode="json")]}
    info = RunInfo("P01", "t", stimuli=(shown["chaotic"],), configuration=settings)
    write_recording(tmp_path / "s", info, simulate_visit(0, seed=0, rest_s=1))
    report = report_of(tmp_path / "s", tmp_path)
    assert fitting.sentence in (tmp_path / "r-tables/methods.txt").read_text(encoding="utf-8")
    assert f"{fitting.sentence} So it differs" in report.text
    assert "Table 1, but with a stimulus that was fitted to the screen" in report.text
