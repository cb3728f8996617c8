"""Colours as people write them, and the light that they stand for."""

import re
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from photic.core.arrays import Floats
from photic.core.errors import unknown

LUMINANCE = (0.2126, 0.7152, 0.0722)
"""The weights of linear red, green and blue."""
USUAL_GAMMA = 2.2
"""Of the sRGB reference screen: its light is the pixel value to this power."""
_LEAST_SCREEN_GAMMA = 1.5
_NAMED = {
    "white": "#ffffff",
    "red": "#ff0000",
    "green": "#00ff00",
    "blue": "#0000ff",
    "yellow": "#ffff00",
    "cyan": "#00ffff",
    "magenta": "#ff00ff",
    "orange": "#ff8000",
    "grey": "#808080",
    "gray": "#808080",
    "black": "#000000",
}


def _as_hex(colour: str) -> str:
    colour = colour.strip().lower()
    if re.fullmatch("#[0-9a-f]{3}", colour):
        return "#" + "".join(2 * digit for digit in colour[1:])
    if re.fullmatch("#[0-9a-f]{6}", colour):
        return colour
    if colour not in _NAMED:
        raise unknown("colour", colour, [*_NAMED, "#rrggbb"])
    return _NAMED[colour]


Colour = Annotated[str, AfterValidator(_as_hex)]


def rgb_of(colour: str) -> tuple[float, float, float]:
    """Red, green and blue in 0..1, from `#rrggbb`."""
    red, green, blue = (int(colour[i : i + 2], 16) / 255 for i in (1, 3, 5))
    return red, green, blue


def is_corrected(gamma: float) -> bool:
    """Whether a gamma could be an ordinary screen's. A lower one leaves its curve in the light."""
    return gamma >= _LEAST_SCREEN_GAMMA


def emitted(pixels: Floats, gamma: float) -> Floats:
    """The light of pixel values on a screen of this gamma, or if that is unlikely, an sRGB one."""
    if is_corrected(gamma):
        return np.asarray(pixels**gamma)
    return np.where(pixels <= 0.04045, pixels / 12.92, ((pixels + 0.055) / 1.055) ** 2.4)
