"""From any ordinary layout to the true accuracy, by pasting what Photic suggests."""

import os
from pathlib import Path

import numpy as np
import pytest

from tests.hardware.files import labs
from tests.hardware.files.layouts import STIMULUS, Written, follow, is_true, write_any

N_LAYOUTS = int(os.environ.get("PHOTIC_FILE_SEEDS", "20"))


def wrong_in_silence(outcomes):
    return any(each.result and not is_true(each) and not each.advised for each in outcomes)


@pytest.mark.slow
def test_pasting_two_commands_reaches_the_true_accuracy(tmp_path, monkeypatch):
    stuck, silently_wrong = {}, {}
    for seed in range(N_LAYOUTS):
        (folder := tmp_path / str(seed)).mkdir()
        monkeypatch.chdir(folder)
        written = write_any(folder, np.random.default_rng(seed))
        outcomes = follow(written)
        story = f"{written.layout}: {[outcome.said for outcome in outcomes]}"
        if wrong_in_silence(outcomes):
            silently_wrong[seed] = story
        elif not is_true(outcomes[-1]):
            stuck[seed] = story
    print(f"Of {N_LAYOUTS} layouts, {len(stuck)} stayed refused.", *stuck.items(), sep="\n")
    assert not silently_wrong
    assert len(stuck) <= 0.05 * N_LAYOUTS


@pytest.mark.slow
@pytest.mark.parametrize("write", labs.LABS, ids=lambda write: write.__name__)
def test_a_lab_s_own_layout(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("stimulus.toml").write_text(STIMULUS, "utf-8")
    outcomes = follow(Written(write(), labs.RATE, {}))
    assert is_true(outcomes[-1]), [outcome.said for outcome in outcomes]
    assert not wrong_in_silence(outcomes)
