"""Colours as people write them, and the light that they stand for."""

import re
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from photic.core.arrays import Floats
from photic.core.errors import unknown

LUMINANCE = (0.2126, 0.7152, 0.0722)
"""The weights of linear red, green and blue."""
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


def linear(srgb: Floats) -> Floats:
    """The light of pixel values on an sRGB screen."""
    return np.where(srgb <= 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)
