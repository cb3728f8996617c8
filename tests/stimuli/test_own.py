import numpy as np
import pytest
from PIL import Image

from photic.core.errors import InputError
from photic.hardware.simulation.retina import seen_by_hemifield
from photic.stimuli.compose import compose
from photic.stimuli.describing import doubts
from photic.stimuli.fitting import fit_stimulus
from photic.stimuli.hazard import flash_hazard
from photic.stimuli.loading import load_stimulus, preset_names, stimulus_from_table
from photic.stimuli.screen.preview import preview
from photic.stimuli.stimulus import Ssvep
from tests.stimuli.own import PICTURED, PLAIN, measured_deg, write_own


@pytest.fixture
def own(tmp_path):
    return lambda *args, **options: load_stimulus(write_own(tmp_path / "s.toml", *args, **options))


def test_the_preview_has_each_target_at_its_degrees(own):
    pixels = np.asarray(preview(own(PLAIN), (1280, 720)))
    for target in PLAIN:
        meant = target["x_deg"], target["y_deg"], target["size_deg"], target["size_deg"]
        assert measured_deg(pixels, target["colour"], 50) == pytest.approx(meant, abs=0.04)


def test_overlapping_flickers_each_take_half(own):
    look = own([{"x_deg": 0, "size_deg": 4, "colour": c} for c in ("red", "blue")]).look
    screen = compose(look, 2, 320, 180)
    assert screen.at(np.array([1, 0.5]))[90, 160] == pytest.approx([0.5, 0, 0.25])


def test_a_recorded_stimulus_knows_its_pictures_without_their_files(own, tmp_path):
    stimulus = own(PICTURED, 'background_image = "wall.png"')
    table = stimulus.model_dump(mode="json")
    assert str(tmp_path) not in str(table)
    assert stimulus_from_table(table, "recording") == stimulus
    assert all(picture.content for picture in fit_stimulus(stimulus, 20).look.pictures)
    Image.new("I;16", (4, 4), 2**15).save(tmp_path / "face.png")
    other = load_stimulus(tmp_path / "s.toml")
    assert other != stimulus
    assert other.look.targets[0].image.pixels(2, 2)[0, 0] == pytest.approx([0.5] * 3 + [1], 0.01)


def test_the_hazard_takes_the_true_size_and_colours(own):
    def hazard(size_deg, **keys):
        return flash_hazard(own([{"x_deg": 5, "size_deg": size_deg, **keys}]), 60)

    assert hazard(3).area_sr == pytest.approx(np.radians(3) ** 2, rel=0.08)
    assert [hazard(size_deg).exceeds_wcag for size_deg in (3, 6)] == [False, True]
    assert [hazard(6, colour=c).saturated_red for c in ("red", "green")] == [True, False]
    assert hazard(6, colour=["#404040", "#484848"]).flashes_per_s == 0


def test_the_simulated_eye_sees_less_of_what_is_small_dim_or_far_out(own):
    sizes = [(-6, 4, "white"), (6, 4, "grey"), (14, 4, "white"), (-14, 2, "white")]
    targets = [dict(zip(("x_deg", "size_deg", "colour"), one, strict=True)) for one in sizes]
    left, right = seen_by_hemifield(own(targets, "fixation = true").look, 4)[0]
    assert right[0] < 0.01 * left[0]
    assert right[1] == pytest.approx(left[0] / 2, rel=0.05)
    assert left[3] < right[2] / 3 < left[0] / 9
    assert seen_by_hemifield(own(targets).look, 4)[0].sum(axis=0)[0] > 4 * left[0]


@pytest.mark.parametrize(
    ("targets", "message"),
    [
        ([{"image": "none.png"}], "no picture 'none.png'"),
        ([{"image": "s.toml"}], "Save it as PNG or JPEG"),
        ([{"x_deg": 30, "size_deg": 4}], "does not fit"),
        ([{"x_deg": 0, "size_deg": 4}] * 5, "overlaps 4 others"),
        ([{"colour": "gren"}], "Did you mean 'green'"),
    ],
)
def test_what_cannot_be_shown_is_refused(own, targets, message):
    with pytest.raises(InputError, match=message):
        preview(own(targets), (320, 180))


@pytest.mark.parametrize(
    ("phases", "meant"),
    [
        ((0, 90, 180, 270), "degrees were meant, write phases = [0, 0.5, 1, 1.5]"),
        ((0, -120), "degrees"),
        (tuple(range(0, 360, 9)), "degrees"),
        ((0, 1.5708, 3.1416, 4.7124), "radians were meant, write phases = [0, 0.5, 1, 1.5]"),
        ((0, 2.09, 4.19), "radians"),
        (tuple(0.35 * k for k in range(40)), None),
        ((0, 0.333, 0.667), None),
        ((0, 1.75, 3.5, 5.25, 7, 8.75), None),
    ],
)
def test_phases_in_another_unit_are_remarked_on(phases, meant):
    found = doubts(Ssvep(frequencies=[8.0 + k for k in range(len(phases))], phases=phases))
    assert meant in found[0] if meant else not found


def test_no_preset_is_in_doubt():
    assert not any(doubts(load_stimulus(name)) for name in preset_names())
