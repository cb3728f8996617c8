"""A much shortened chaotic-code study of 8 simulated participants."""

import numpy as np
import pandas as pd
import pingouin
import pytest
from scipy import stats

from tests.app.report.layout import inspected
from tests.app.report.reading import report_of, simulated_study

PROTOCOL = """
task = "short"
[stimuli]
mseq = "mseq-31"
chaotic = "chaotic-31"
[[blocks]]
stimuli = ["mseq", "chaotic"]
each_target = true
order = "random"
steps = [
    { kind = "trials", count = 3, cycles = 2, break_s = 0.25 },
    { kind = "rating", name = "fatigue", text = "Tired?" },
]
[simulation]
channels = ["Oz", "O1", "Pz"]
strength = 4
[[planted]]
stimulus = "chaotic"
targets = [2]
rating = 4
"""


pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    study = simulated_study(folder, PROTOCOL, people=8, effect=1)
    with inspected() as faults:
        written = report_of(study, folder, decoders=("stb",), folds=3)
    written.faults = faults
    return written


def numbers(report, table):
    frame = pd.DataFrame(report.tables[table])
    return frame.astype(
        {name: float for name in ("value", "accuracy", "window_s") if name in frame}
    )


def outcome(report, measure, comparison):
    (row,) = report.rows("statistics", measure=measure, comparison=comparison)
    assert row["n"] == "8"
    return pytest.approx([float(row["statistic"]), float(row["p"])])


def test_it_has_every_section_and_loads_nothing(report):
    assert report.texts["h2"] == [
        *("Summary", "Study", "Codes", "Evoked responses", "Spectra", "Scalp and electrodes"),
        *("Offline analysis", "Decoding", "Answers", "Signal quality", "Timing", "Methods"),
    ]
    for _, attributes in report.tags:
        assert attributes.get("src", "data:").startswith("data:")
        assert attributes.get("href", "#").startswith("#")


def test_it_follows_the_paper_legibly_with_a_table_for_each_figure(report):
    parts = [f"Fig. {n}" for n in (1, 3, 4, 5, 14, 15, 16)] + [f"Table {n}" for n in (1, 2, 3)]
    assert all(f"Shirzhiyan et al., {part} " in report.text for part in [*parts, "Figs. 12"])
    assert {row["table"] for row in report.tables["figures"]} <= {f"{t}.csv" for t in report.tables}
    assert report.faults == []


def test_the_methods_are_the_runs_own(report):
    for said in (
        "8 recordings of 8 participants",
        "simulated at 250 Hz from Oz, O1 and Pz",
        "an effect was planted",
        "3 trials of 2 cycles, 0.25 s apart",
        "in random order",
        "in 3 blocks",
        f"numpy {np.__version__}",
        "doi:10.1371/journal.pone.0213197",
    ):
        assert said in report.text


def test_fatigue_that_was_planted_on_one_shift_is_found(report):
    def p(comparison):
        return report.column("statistics", "p", measure="fatigue", comparison=comparison)[0]

    assert max(p("mseq against chaotic"), p("chaotic: all shifts")) < 0.05
    assert p("chaotic: target 0 against 2") < 0.05 < p("chaotic: target 0 against 1")


def test_each_test_can_be_redone_from_its_values_and_each_accuracy_from_its_trials(report):
    values = numbers(report, "test_values").groupby(["family", "measure", "comparison"])
    tests = [row for row in report.rows("statistics", test="Wilcoxon") if row["p"]]
    assert any(row["family"] == "between decoders, by cycles" for row in tests)
    for row in tests:
        own = values.get_group((row["family"], row["measure"], row["comparison"]))
        first, second = own.pivot_table("value", "participant", "level").to_numpy().T
        assert float(row["p"]) == pytest.approx(stats.wilcoxon((first - second).round(10)).pvalue)
    keys = ["stimulus", "decoder", "participant", "run", "window_s"]
    trials = numbers(report, "offline_decisions").eval("right = target == decision")
    accuracy = numbers(report, "offline_accuracy").groupby(keys).accuracy.mean()
    assert trials.groupby(keys).right.mean().tolist() == pytest.approx(accuracy.tolist())


def test_every_figure_and_row_says_simulated(report):
    captions = [attributes["alt"] for tag, attributes in report.tags if tag == "img"]
    assert len(captions) >= 12
    assert all(caption.endswith("(simulated)") for caption in captions)
    assert {row["data"] for rows in report.tables.values() for row in rows} == {"simulated"}
    assert "real EEG" not in report.text


def test_shifts_shown_alone_are_decoded_against_each_other(report):
    for table in ("accuracy", "offline_accuracy"):
        for code in ("mseq", "chaotic"):
            assert set(report.column(table, "n_trials", stimulus=code)) == {12}
            assert np.mean(report.column(table, "accuracy", stimulus=code, decoder="stb")) > 0.4


def test_cross_correlations_peak_at_the_shifts(report):
    for target in range(4):
        own = {"stimulus": "mseq", "other_target": str(target)}
        lags_s, curve = (
            report.column("cross_correlations", c, **own) for c in ("lag_s", "correlation")
        )
        assert 90 * lags_s[np.argmax(curve)] == pytest.approx(8 * target, abs=0.5)


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # Raised inside pingouin.
def test_statistics_of_fatigue_match_pingouin_on_the_csv(report):
    ratings = numbers(report, "ratings")
    assert len(ratings) == 64
    means = ratings.pivot_table("value", "participant", "stimulus")
    theirs = pingouin.ttest(means.mseq, means.chaotic, paired=True).iloc[0]
    assert [theirs["T"], theirs.p_val] == outcome(report, "fatigue", "mseq against chaotic")
    for code, own in ratings.groupby("stimulus"):
        design = {"data": own, "dv": "value", "within": "target", "subject": "participant"}
        theirs = pingouin.rm_anova(**design, correction=True).iloc[0]
        assert [theirs.F, theirs.p_GG_corr] == outcome(report, "fatigue", f"{code}: all shifts")
        for pair in pingouin.pairwise_tests(**design, padjust="bonf").to_dict("records"):
            what = f"{code}: target {pair['A']} against {pair['B']}"
            assert [pair["T"], pair["p_corr"]] == outcome(report, "fatigue", what)


def test_statistics_of_accuracy_match_pingouin_on_the_csv(report):
    scores = numbers(report, "offline_accuracy")
    whole = scores[scores.window_s == scores.window_s.max()]
    right = (12 * whole.pivot_table("accuracy", "participant", ["stimulus", "decoder"])).round()
    pairs = {
        "mseq: stb against template-cca": (right["mseq", "stb"], right["mseq", "template-cca"]),
        "stb: mseq against chaotic": (right["mseq", "stb"], right["chaotic", "stb"]),
    }
    for what, pair in pairs.items():
        theirs = pingouin.wilcoxon(*pair).iloc[0]
        assert [theirs.W_val, theirs.p_val] == outcome(
            report, "offline accuracy, whole trial", what
        )
