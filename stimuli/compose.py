"""A stimulus as pixels, for the window, the preview and the hazard check alike.

The screen is `dark`, plus each target's `change` times its level. All are light, not pixel
values: colours and pictures are turned into light first, and gamma is undone after that sum.
"""

from typing import NamedTuple

import numpy as np

from photic.core.arrays import Floats
from photic.stimuli.colours import rgb_of
from photic.stimuli.look import FOOTER, HEADER, Look, Target
from photic.stimuli.textures import texture

Area = tuple[slice, slice]
"""Rows from the top, and columns."""


class Layer(NamedTuple):
    """What one target adds to the screen at level 1."""

    area: Area
    change: Floats
    """Shape (rows, columns, 3)."""

    def within(self, area: Area) -> Floats | None:
        """Its change over another area, or None if it makes none there."""
        both = _common(self.area, area)
        if not (part := self.change[_from(self.area, both)]).any():
            return None
        change = np.zeros((*_shape(area), 3))
        change[_from(area, both)] = part
        return change


class Composition(NamedTuple):
    """A whole window."""

    dark: Floats
    """Shape (rows, columns, 3): every target at level 0."""
    layers: list[Layer]

    def at(self, levels: Floats, gamma: float = 1.0) -> Floats:
        """The pixels with each target at its level."""
        pixels = self.dark.copy()
        for layer, level in zip(self.layers, levels, strict=True):
            pixels[layer.area] += level * layer.change
        return np.asarray(pixels.clip(0, 1) ** (1 / gamma))


def compose(look: Look, n_targets: int, width: int, height: int, gamma: float = 1.0) -> Composition:
    """The window's light. Where targets overlap, each has an equal share."""
    behind = np.zeros((height, width, 3))
    field = slice(round(HEADER * height), round((1 - FOOTER) * height))
    behind[slice(None) if look.is_own else field] = look.field_grey or 0.0
    if look.background_image:
        picture = look.background_image.pixels(width, height, cover=True)
        behind += picture[..., 3:] * (picture[..., :3] ** gamma - behind)
    window, parts = (slice(0, height), slice(0, width)), []
    total, most = np.zeros((2, height, width, 1))
    for target, box in zip(look.each(n_targets), look.areas(n_targets, width, height), strict=True):
        area = _common(box, window)
        rgba, weight = (part[_from(box, area)] for part in _face(look, target, *_shape(box)))
        cover, colour = rgba[..., 3:], rgba[..., :3]
        if len(target.colour) == 2:
            first, second = ((np.array(rgb_of(one)) * colour) ** gamma for one in target.colour)
            half = look.contrast * weight[..., None] * (second - first) / 2
            dark, light = (first + second) / 2 - half, (first + second) / 2 + half
        else:
            colour = (colour * rgb_of((*target.colour, look.colour)[0])) ** gamma
            field_rgb = behind[area] if look.background_image or look.field_grey else None
            dark, light = (look.light(end, weight, 1.0, colour, field_rgb) for end in (0, 1))
        total[area] += cover
        most[area] = np.maximum(most[area], cover)
        parts.append((area, cover, dark - behind[area], light - dark))
    layers = []
    for area, cover, dark, change in parts:
        share = cover * most[area] / np.maximum(total[area], 1e-9)
        behind[area] += share * dark
        layers.append(Layer(area, share * change))
    return Composition(behind, layers)


def _face(look: Look, target: Target, height: int, width: int) -> tuple[Floats, Floats]:
    """A target's picture and opacity, and its pattern's weight at each pixel."""
    rgba = target.image.pixels(width, height) if target.image else np.ones((height, width, 4))
    y, x = (np.arange(height)[:, None] + 0.5) / height, (np.arange(width) + 0.5) / width
    if target.shape == "disc":
        rgba[..., 3] *= np.hypot(x - 0.5, y - 0.5) <= 0.5
    weight = np.ones((height, width))
    if look.pattern == "checkerboard":
        weight = 1 - 2 * ((np.floor(look.checks * x) + np.floor(look.checks * y)) % 2)
    elif look.is_textured:
        side = max(height, width)
        patches = texture(look.pattern, look.patches, side)
        weight = patches[(side * y).astype(int), (side * x).astype(int)]
    return rgba, weight


def _shape(area: Area) -> tuple[int, int]:
    return area[0].stop - area[0].start, area[1].stop - area[1].start


def _common(one: Area, other: Area) -> Area:
    rows, columns = (
        slice(start := max(a.start, b.start), max(start, min(a.stop, b.stop)))
        for a, b in zip(one, other, strict=True)
    )
    return rows, columns


def _from(outer: Area, inner: Area) -> Area:
    """`inner`, counted from the corner of `outer`."""
    rows, columns = (
        slice(b.start - a.start, b.stop - a.start) for a, b in zip(outer, inner, strict=True)
    )
    return rows, columns
