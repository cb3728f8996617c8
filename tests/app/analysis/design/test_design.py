import numpy as np
import pytest

from photic.app.analysis.design.prediction import separability, share_above, shift_distances
from photic.app.analysis.design.search import Brief, search
from photic.core.errors import InputError
from photic.stimuli.loading import load_stimulus
from tests.app.analysis.design.accuracy import simulated_accuracy


@pytest.fixture(scope="module")
def found():
    return search(Brief())


def test_the_references_are_the_presets_with_their_known_shares(found):
    for design, preset, share in (
        (found.study, "chaotic-31", 62),
        (found.m_sequence, "mseq-31", 33),
    ):
        assert tuple(design.generator.codes()) == load_stimulus(preset).codes
        assert round(100 * design.share) == share


def test_each_designs_generator_gives_the_code_that_was_judged(found):
    def judged(design):
        bits = found.brief.stimulus(design.generator).bits[:1]
        apart = separability(shift_distances(bits, 90), 4, design.generator.shift)
        return share_above(bits, 90)[0], apart[0]

    scale = judged(found.study)[1]
    for design in found.front:
        assert judged(design) == pytest.approx((design.share, design.separability * scale))


def test_nothing_beats_the_front(found):
    for design in found.front:
        no_worse = found.shares > design.share - 1e-9
        assert found.separabilities[no_worse].max() == pytest.approx(design.separability)
    assert found.best().share > found.study.share
    assert found.best().separability > 1
    assert 0.8 <= found.best(min_share=0.8).share < 0.85


def test_a_shift_that_repeats_the_code_is_not_separable():
    distances = shift_distances(np.array([[1.0, 0, 0, 1, 1, 0] * 4]), 90)[0]
    assert distances[[6, 12]] == pytest.approx(0, abs=1e-6)
    assert distances[3] > 0.5 * distances.max()


@pytest.mark.slow
def test_predicted_separability_orders_simulated_accuracy(found):
    designs = (found.front[-1], found.study, found.best(min_share=0.4))
    low, middle, high = (simulated_accuracy(found.brief, d, 2, n_trials=40) for d in designs)
    assert low + 0.05 < middle < high - 0.05


@pytest.mark.parametrize("brief", [Brief(7, 7), Brief(8, 3), Brief(32, 11), Brief(15, 2, 60, 20)])
def test_odd_briefs_give_distinct_targets(brief):
    assert len(set(search(brief).best().generator.codes())) == brief.n_targets


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"length": 5000}, "--length"),
        ({"n_targets": 32}, "--targets"),
        ({"bit_rate": float("nan")}, "--bit-rate"),
        ({"bit_rate": 60}, "--above"),
    ],
)
def test_an_impossible_brief_names_the_option(wrong, message):
    with pytest.raises(InputError, match=message):
        Brief(**wrong)


def test_the_command_writes_a_stimulus_and_keeps_an_existing_file(photic, tmp_path):
    result = photic("design", "--plot", "trade.png", "--json").json
    written = tmp_path / "designed.toml"
    assert load_stimulus(written).codes[0] == result["chosen"]["code"]
    assert load_stimulus(written).shifts[1] == result["chosen"]["shift"]
    assert (tmp_path / "trade.png").read_bytes().startswith(b"\x89PNG")
    written.write_text("mine")
    assert "--overwrite" in photic("design", code=2).stderr
    assert "at most 0.96" in photic("design", "--overwrite", "--min-share", 1, code=2).stderr
    assert written.read_text() == "mine"
    assert "spectral proxy" in photic("design", "--overwrite").stdout
    assert "no measured fatigue" in written.read_text()
