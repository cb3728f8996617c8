"""Every c-VEP decoder that learns, on codes with grey levels. Simulated."""

import numpy as np
import pytest

from tests.decoders.simulated import arrays, model, trials


@pytest.mark.slow
@pytest.mark.parametrize("name", ["arx", "ar", "rcca", "stb", "template-cca"])
def test_it_decodes_five_greys(name):
    decoder = model("base5-6", name, 3.0).decoder
    X, y, shown = arrays(trials("base5-6", 18, take=1, strength=3.0))
    assert np.mean(decoder.predict(X, shown) == y) >= 0.5  # Chance gives that once in 900.
