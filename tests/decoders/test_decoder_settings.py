"""What can be tuned is a documented constructor parameter, which a name can carry."""

import re

import pytest

from photic.core.errors import InputError
from photic.decoders.model import Model
from photic.decoders.registry import DECODERS, decoder_class
from photic.stimuli.loading import load_stimulus

STIMULUS = load_stimulus("ssvep-3")


@pytest.mark.parametrize("name", DECODERS)
def test_every_parameter_is_documented(name):
    kind = decoder_class(name)
    section = kind.__doc__.partition("Parameters\n")[2]
    listed = " ".join(line.partition(":")[0] for line in re.findall(r"^ {4}\w.*", section, re.M))
    assert set(kind(STIMULUS, 250.0).get_params(deep=False)) <= set(re.findall(r"\w+", listed))


def test_settings_after_a_name_last_through_a_model_file_and_another_montage(tmp_path):
    Model.untrained(STIMULUS, ["Oz"], 250.0, "FBCCA:n_bands=2:delay_s=0.1").save(tmp_path / "m.npz")
    model = Model.load(tmp_path / "m.npz").matched_to(["O1", "O2"], 500.0, STIMULUS)
    assert (model.name, model.decoder.n_bands, model.decoder.delay_s) == ("fbcca", 2, 0.1)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("cca:n_harmonic=2", "n_harmonics"),
        ("cca:n_harmonics", "NAME=VALUE"),
        ("cca:n_harmonics=2.5", "whole number from 1"),
        ("cca:delay_s=140", "from 0 to 1"),
        ("cca:delay_s=NaN", "from 0 to 1"),
        ("cca:delay_s=soon", "from 0 to 1"),
    ],
)
def test_a_bad_setting_is_refused_with_the_fix(name, cause):
    with pytest.raises(InputError, match=cause):
        Model.untrained(STIMULUS, ["Oz"], 250.0, name)
