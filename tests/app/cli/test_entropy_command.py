import csv
from dataclasses import replace

import numpy as np
import pytest

from photic.app.analysis.cohort.simulation import simulate_visit
from photic.app.analysis.entropy import protocol_entropy, whole_entropy
from photic.core.errors import InputError
from photic.hardware.files.bids.layout import RunInfo
from photic.hardware.files.bids.recorder import write_recording


@pytest.fixture(scope="module")
def visit():
    return simulate_visit(-0.8, seed=1, rest_s=6)


def test_the_protocol_gives_entropy_relative_entropy_a_plot_and_a_table(photic, tmp_path, visit):
    data = visit.data.copy()
    data[0] = 0
    file = write_recording(
        tmp_path, RunInfo("01", "migraine", simulated=True), replace(visit, data=data)
    )
    done = photic("entropy", file, "--json", "--plot", "e.png", "--csv", "e.csv")
    found = done.json
    assert found["entropy"]["Fpz"] == [None] * 20
    assert "Fpz has no entropy" in done.stderr
    assert np.shape(found["relative_entropy"]["Oz"]) == (5, 20)
    assert found["transitional_variance"]["occipital"][19] > 0.1
    assert (tmp_path / "e.png").read_bytes().startswith(b"\x89PNG")
    with (tmp_path / "e.csv").open(encoding="utf-8-sig") as table:
        rows = {tuple(row[:4]): row[4] for row in csv.reader(table)}
    assert float(rows["entropy", "Oz", "", "3"]) == found["entropy"]["Oz"][2]
    assert "exists" in photic("entropy", file, "--plot", "e.png", code=2).stderr


def test_real_eeg_by_channel_and_scale(photic, recordings):
    file = recordings / "ssvep-idle" / "sub-03_run-1_eeg.fif"
    found = photic("entropy", file, "--channels", "O2,Oz", "--scales", 4, "--json").json["entropy"]
    assert list(found) == ["O2", "Oz"]
    # EEG below 30 Hz is smooth from sample to sample, and less so at each coarser step.
    assert all(len(values) == 4 and (np.diff(values) > 0).all() for values in found.values())


def test_a_recording_with_nothing_to_measure_is_refused(visit):
    for data in (0 * visit.data, visit.data[:, :100], np.nan * visit.data):
        with pytest.raises(InputError, match="No channel has an entropy"):
            whole_entropy(replace(visit, data=data))


@pytest.mark.slow
def test_events_without_durations_last_as_usual_and_a_cut_trial_is_not_counted(visit):
    marks = tuple(event._replace(duration_s=0.0) for event in visit.events if event.target == 0)
    expected = protocol_entropy(visit, 3).result()
    assert protocol_entropy(replace(visit, events=visit.events[:6] + marks), 3).result() == expected
    with pytest.raises(InputError, match="are 3 and 4"):
        protocol_entropy(replace(visit, data=visit.data[:, :-1000]))
