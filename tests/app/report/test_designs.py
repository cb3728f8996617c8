"""Reports that follow a lab's own design. The shipped examples run here much shortened."""

import errno
import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.anova import AnovaRM

from photic.app.analysis.attempts import read_counted
from photic.app.analysis.conditions import Conditions
from photic.app.analysis.observations import Observation, Observations, Scale
from photic.app.engine.config import RunConfig
from photic.app.tasks.experiments.protocol import load_protocol
from photic.app.tasks.experiments.study import rehearsal, run_protocol
from photic.core.errors import InputError
from photic.hardware.files.options import ReadOptions
from photic.stimuli.stimulus import Ssvep
from tests.app.report.layout import inspected
from tests.app.report.reading import report_of, shortened, simulated_study

pytestmark = pytest.mark.slow
FLICKER = Ssvep(frequencies=(10, 15))
RATED = """
[stimuli]
near = { paradigm = "ssvep", frequencies = [10, 15] }
far = { paradigm = "ssvep", frequencies = [10, 15] }
[[blocks]]
stimuli = ["near", "far"]
steps = [
    { kind = "trials", duration_s = 1, break_s = 0.25 },
    { kind = "rating", name = "fatigue", text = "?", top = 10 },
]
[simulation]
channels = ["Oz"]
"""


def run(folder, text, code, session=None, **options):
    (folder / "p.toml").write_text(text, "utf-8")
    config = rehearsal(RunConfig(), code, session)
    run_protocol(
        load_protocol(folder / "p.toml"), config, folder / "s", print, simulate=True, **options
    )


def test_contrast_by_frequency_in_two_groups_over_two_sessions(tmp_path):
    text = shortened("contrast")
    for k, session in itertools.product(range(6), "12"):
        run(tmp_path, text, f"P{k}", session, group=("control", "migraine")[k // 3], effect=1)
    with inspected() as faults:
        report = report_of(tmp_path / "s", tmp_path)
    assert faults == []
    tests = {
        r["comparison"]: r for r in report.rows("statistics", test="ANOVA", measure="amplitude")
    }
    assert len(tests) == 15
    assert float(tests["contrast \xd7 group"]["p"]) < 0.01 < float(tests["session"]["p"])
    tidy = pd.DataFrame(report.rows("study", measure="amplitude")).astype({"value": float})
    assert len(tidy) == 6 * 2 * 2 * 2
    # With equal groups, an effect's sum of squares does not depend on them.
    within = AnovaRM(tidy, "value", "participant", ["frequency", "contrast", "session"]).fit()
    shares = [float(tests[name]["effect"]) for name in ("contrast", "contrast \xd7 group")]
    ours, grouped = (share / (1 - share) for share in shares)
    assert within.anova_table["F Value"]["contrast"] == pytest.approx(5 * ours / (1 + grouped))
    for said in ("8 degrees across", "0.3 to 0.4 s apart", "5-point Likert item", "notch at 50 Hz"):
        assert said in report.text


def test_covert_attention_is_found_on_the_other_side_of_the_scalp(tmp_path):
    study = simulated_study(tmp_path, shortened("attention"), 3, effect=2)
    with inspected() as faults:
        report = report_of(study, tmp_path, decoders=("cca",))
    assert faults == []
    assert report.column("statistics", "p", measure="amplitude", comparison="attention")[0] < 0.05
    for target, sides in (("0: 12 Hz", ("PO8", "PO7")), ("1: 15 Hz", ("PO7", "PO8"))):
        about = {"map": "attention", "stimulus": f"pictures, {target}"}
        other, same = (np.mean(report.column("scalp", "value", channel=c, **about)) for c in sides)
        assert other > 2 * abs(same)
    assert sum(row["table"] == "scalp.csv" for row in report.tables["figures"]) == 3
    assert len(list((study / "stimuli").glob("*.png"))) == 2


def test_two_stimuli_are_compared_by_spelling_and_workload(tmp_path, undrawn):
    text = shortened("workload")
    report = report_of(simulated_study(tmp_path, text, 2, effect=3), tmp_path)
    assert [row["stimulus"] for row in report.rows("ratings")][::3] == [
        "white",
        "green",
        "green",
        "white",
    ]
    plain, greys = (
        report.column("study", "value", measure="workload", stimulus=s) for s in ("white", "green")
    )
    assert max(np.subtract(plain, greys)) < -1
    assert min(report.column("study", "value", measure="spelling speed")) > 0
    assert len(report.rows("statistics", measure="spelling speed")) == 2
    lags_s, sizes = (
        report.column("impulse_response", c, stimulus="white", participant="sim01")
        for c in ("lag_s", "amplitude")
    )
    assert lags_s[np.argmax(sizes)] == pytest.approx(0.09, abs=0.025)


def test_scales_that_differ_are_kept_apart_and_conditions_can_be_chosen(tmp_path, undrawn):
    for code, top in (("P1", 10), ("P2", 10), ("P3", 100)):
        run(tmp_path, RATED.replace("top = 10", f"top = {top}"), code)
    report = report_of(tmp_path / "s", tmp_path)
    assert "kept apart: 0 to 10 and 0 to 100" in report.text
    assert "top was 10 and is 100" in report.text
    assert set(report.column("statistics", "n", measure="fatigue")) == {2}
    path = next(tmp_path.rglob("*.vhdr"))
    assert "pooled: near, far" in read_counted(path, ReadOptions(), stimulus=FLICKER).remarks[0]
    one = read_counted(path, ReadOptions(condition="Far"), stimulus=FLICKER)
    assert (sum(event.target is not None for event in one.events), one.remarks) == (2, ())


def test_a_full_disk_leaves_the_earlier_report_whole(tmp_path, undrawn, monkeypatch):
    run(tmp_path, RATED, "P1")
    report_of(tmp_path / "s", out := tmp_path / "out")
    before, writes = {p: p.read_bytes() for p in out.rglob("*.*")}, itertools.count()

    def write_bytes(path, content, real=Path.write_bytes):
        real(path, b"half")
        if next(writes) == len(before) - 2:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_bytes)
    with pytest.raises(InputError, match="Free some space"):
        report_of(tmp_path / "s", out)
    assert {path: path.read_bytes() for path in out.rglob("*.*")} == before


def layout_of(cells):
    observations, conditions = Observations(), Conditions()
    for who, session, name, levels in cells:
        condition = conditions.of(FLICKER, "", name, levels)
        observations.add(Observation(who, session, condition, "m", 1.0), Scale())
    return observations.layout("m")


def test_a_design_that_is_not_whole_is_tested_as_far_as_it_goes():
    three = [("a", {"x": "1", "y": "1"}), ("b", {"x": "1", "y": "2"}), ("c", {"x": "2", "y": "1"})]
    uncrossed = layout_of([(who, "", *cell) for who in "PQ" for cell in three])
    assert uncrossed.factors == {"condition": ["a", "b", "c"]}
    cells = [(who, s, *cell) for who in "PQR" for s in "12" for cell in three[:2]]
    lacking = layout_of(cells[:-1])
    assert (list(lacking.factors), lacking.people) == (["y", "session"], ["P", "Q"])
    assert lacking.remarks == ["R is left out of the tests, for lack of 2, 2."]
    apart = layout_of([(who, "", *three[k % 2]) for k, who in enumerate("PQRS")])
    assert (apart.within, apart.between) == ({}, {"y": ["1", "2", "1", "2"]})
