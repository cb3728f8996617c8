"""The comfort protocol, from its trials to its ranking."""

import math
from collections import Counter

import pytest

from photic.app.analysis.evaluation import Method, evaluate_recording
from photic.app.analysis.ranking import Merit, ranks
from photic.app.tasks.experiments.agenda import agenda
from photic.app.tasks.experiments.protocol import load_protocol
from photic.core.errors import InputError
from photic.hardware.files.reading import read_recording
from photic.stimuli.loading import load_stimulus
from tests.app.report.layout import inspected
from tests.app.report.reading import report_of, simulated_study

# The texture shares the bursts' codes. It is liked best, and evokes next to nothing.
SHORT = """
[stimuli]
greys = "base5-6"
bursts = "burst-6"
texture = "ricker-6"
[[blocks]]
stimuli = ["greys", "bursts", "texture"]
order = "latin-square"
steps = [
    { kind = "trials", total = 10, duration_s = 1.5, break_s = 0.3 },
    { kind = "rating", name = "Comfort", text = "?" },
]
[simulation]
channels = ["Oz", "Pz"]
sfreq = 120
strength = 8
[[planted]]
stimulus = "texture"
strength = 0.001
rating = 10
[[planted]]
stimulus = "bursts"
rating = -10
"""


@pytest.mark.slow
def test_the_report_ranks_by_comfort_only_what_works(tmp_path):
    study = simulated_study(tmp_path, SHORT, people=2, effect=1)
    with inspected() as faults:
        report = report_of(study, tmp_path, decoders=("rcca",), folds=2)
    assert faults == []
    order = ["greys", "bursts", "texture"]
    assert [row["stimulus"] for row in report.rows("comfort_of_group")] == order
    assert [row["stimulus"] for row in report.rows("comfort")] == 2 * order
    assert "Ranked first for the group of 2 participants: greys" in report.text
    assert "as 6 x 6 Ricker patches" in report.text
    assert 0.25 in report.column("codes", "light", stimulus="greys")
    bursts = load_stimulus("burst-6")
    recording = read_recording(next(study.glob("sub-sim01/eeg/*_eeg.vhdr")), stimulus=bursts)
    figures = evaluate_recording(recording, bursts, Method(folds=2)).figures(1.0)
    (row,) = report.rows("comfort", participant="sim01", stimulus="bursts")
    assert (int(row["n_trials"]), figures["n_trials"]) == (10, 10)
    assert float(row["time_s"]) == pytest.approx(figures["mean_time_s"], abs=1e-4)


def test_ties_go_to_the_faster_and_the_unrated_get_no_place():
    merits = {
        "broken": Merit(9, 0.5, 1, 9),
        "slow": Merit(7, 0.7, 4, 10),
        "fast": Merit(7, 0.9, 1, 60),
        "twin": Merit(7, 0.9, 1, 60),
        "unrated": Merit(math.nan, 1, 1, 80),
    }
    assert ranks(merits) == {"fast": 1, "twin": 1, "slow": 3, "broken": 4}


def test_four_people_see_each_stimulus_in_each_place_twice():
    protocol = load_protocol("comfort")
    orders = [[b.condition_name for b in agenda(protocol, 0, f"P0{k}")[1:]] for k in range(1, 5)]
    counts = Counter((place % 4, name) for order in orders for place, name in enumerate(order))
    assert (len(counts), set(counts.values())) == (16, {2})


def test_any_stimuli_take_the_same_number_of_trials():
    blocks = agenda(load_protocol("comfort", ["gabor", "SSVEP-6"]), 0, "P01")[1:]
    cued = {b.whole.n_targets: Counter(k for k, _ in b.trials(0)) for b in blocks}
    assert {n: sorted(own.values()) for n, own in cued.items()} == {40: [1] * 12, 6: [2] * 6}
    with pytest.raises(InputError, match="named apart"):
        load_protocol("comfort", ["gabor", "gabor"])
    with pytest.raises(InputError, match="treats all its stimuli alike"):
        load_protocol("hfcc-ssvep", ["gabor"])
