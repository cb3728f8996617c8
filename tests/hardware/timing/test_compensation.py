import pytest

from tests.hardware.timing.sessions import cvep_under_drops


@pytest.mark.slow
def test_decoding_what_was_shown_wins_back_most_of_what_dropped_frames_cost():
    scores = cvep_under_drops(n_runs=1, n_train=16, n_test=60, windows_s=(1.05, 2.1))
    short, whole = ({name: score[0, at] for name, score in scores.items()} for at in (0, 1))
    assert whole["no drops, by flips"] > 90
    for kind, way in (("reported", "flips"), ("unreported", "photodiode")):
        # One trial is 1.7 points here. The benchmark has the trials to tell 2 points.
        assert whole[f"{kind}, by {way}"] > whole["no drops, by flips"] - 4
        assert short[f"{kind}, by {way}"] > short[f"{kind}, by plan"]
