"""Paints all of a scene but the flicker into one image, away from the frame loop."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from photic.stimuli.look import FOOTER, HEADER, Box
from photic.stimuli.scene import Scale, Scene
from photic.stimuli.screen import style
from photic.stimuli.screen.labels import label_image
from photic.stimuli.screen.room import paint_ranges, paint_room
from photic.stimuli.screen.text_panel import paint_text_panel
from photic.stimuli.stimulus import Stimulus

PATCH_SIDE = 0.07
"""Of the window's height. The photodiode patch sits in the top right corner."""
_TILE_PX = 192


class Tile(NamedTuple):
    """A changed part of the overlay: RGBA rows from the bottom up, as OpenGL takes them."""

    left: int
    bottom: int
    width: int
    height: int
    pixels: bytes


class Painter:
    """Turns scenes into changes of the overlay that covers the window."""

    def __init__(
        self, stimuli: Sequence[Stimulus], size: tuple[int, int], own_font: Path | None = None
    ) -> None:
        self._stimuli, self._size, self._own_font = stimuli, size, own_font
        self._last = np.zeros(size[::-1], np.uint32)
        self.notice = ""
        """A line along the bottom edge, for what is simulated."""

    def changes(self, scene: Scene) -> list[Tile]:
        """What differs from the scene painted last, in pieces that are quick to copy."""
        rows = self.paint(scene).tobytes("raw", "RGBA", 0, -1)
        pixels = np.frombuffer(rows, np.uint32).reshape(self._last.shape)
        changed, self._last = pixels != self._last, pixels
        tiles = []
        for y in reversed(range(0, len(pixels), _TILE_PX)):
            for x in range(0, pixels.shape[1], _TILE_PX):
                if not (part := changed[y : y + _TILE_PX, x : x + _TILE_PX]).any():
                    continue
                bottom, top = (y + np.flatnonzero(part.any(axis=1))[[0, -1]]).tolist()
                left, right = (x + np.flatnonzero(part.any(axis=0))[[0, -1]]).tolist()
                cut = pixels[bottom : top + 1, left : right + 1]
                tiles.append(Tile(left, bottom, cut.shape[1], cut.shape[0], cut.tobytes()))
        return tiles

    def paint(self, scene: Scene) -> Image.Image:
        """The overlay: transparent wherever the targets show through."""
        width, height = self._size
        image = Image.new("RGBA", self._size)
        draw = ImageDraw.Draw(image)
        if scene.stimulus is None:
            self._page(draw, scene)
        else:
            stimulus = self._stimuli[scene.stimulus]
            boxes = stimulus.look.boxes(stimulus.n_targets, width, height)
            self._cover(draw, scene, stimulus, boxes)
            if stimulus.look.fixation:
                self._fixation(draw, scene, stimulus, boxes)
            else:
                self._marks(image, scene, stimulus, boxes)
            in_sight = [box for target, box in enumerate(boxes) if target not in scene.hidden]
            if scene.room:
                paint_room(image, scene.room, scene.ranges, in_sight)
            elif scene.ranges:
                paint_ranges(image, scene.ranges, in_sight)
            # Around a room every bar stays in sight. On a keyboard, empty ones would be clutter.
            is_cross = stimulus.look.layout == "cross"
            for box, share in zip(boxes, scene.evidence, strict=False):
                if share or is_cross:
                    above = is_cross and box.y == min(each.y for each in boxes)
                    _evidence_bar(draw, box, share, above)
            self._header(draw, scene)
            if stimulus.look.is_own:
                scene = scene.model_copy(update={"title": ""})
        margin = 0.03 * width
        face = self._fitted(scene.title, 0.03 * height, 0.88 * width)
        draw.text((margin, 0.033 * height), scene.title, style.MUTED, face, "lm")
        face = self._fitted(self.notice, 0.024 * height, 0.94 * width)
        draw.text((width / 2, (1 - FOOTER / 2) * height), self.notice, style.MUTED, face, "mm")
        return image

    def _cover(
        self, draw: ImageDraw.ImageDraw, scene: Scene, stimulus: Stimulus, boxes: list[Box]
    ) -> None:
        width, height = self._size
        field = (*[round(255 * (stimulus.look.field_grey or 0.0))] * 3, 255)
        for box in (box for target, box in enumerate(boxes) if target in scene.hidden):
            (left, top), side = box.corner_px, box.side_px
            draw.rectangle((left - 1, top - 1, left + side, top + side), field)
        if scene.hides_patch:
            side_px = PATCH_SIDE * height + 1
            draw.rectangle((width - side_px, 0, width, side_px), style.OUTLINE)

    def _marks(
        self, image: Image.Image, scene: Scene, stimulus: Stimulus, boxes: list[Box]
    ) -> None:
        """Each target's outline and label, and the rings of the cue and the choice."""
        draw = ImageDraw.Draw(image)
        if (grey := stimulus.look.field_grey) is not None and not stimulus.look.is_own:
            for box in (box for target, box in enumerate(boxes) if target not in scene.hidden):
                _outline(draw, box, grey)
        for box, label in zip(boxes, scene.labels or stimulus.labels, strict=False):
            if label:
                glyphs = label_image(label, max(1, round(box.side)), self._own_font)
                corner = round(box.x - glyphs.width / 2), round(box.y - glyphs.height / 2)
                image.paste(glyphs, corner)
        for target, colour in ((scene.cue, style.CUE), (scene.chosen, style.CHOSEN)):
            if target is not None and 0 <= target < len(boxes) and target not in scene.hidden:
                _ring(draw, boxes[target], colour)

    def _fixation(
        self, draw: ImageDraw.ImageDraw, scene: Scene, stimulus: Stimulus, boxes: list[Box]
    ) -> None:
        """A cross, with the cue at it so that the eyes can stay: a label, or else an arrow."""
        (width, height), (width_cm, distance_cm) = self._size, stimulus.look.viewing_cm
        degree = math.radians(1) * distance_cm * width / width_cm
        centre = complex(width / 2, height / 2)
        for colour, grown in ((style.OUTLINE, 1), (style.TEXT, 0)):
            arm, thickness = 0.25 * degree + grown, max(1, 0.035 * degree) + grown
            for x, y in ((arm, thickness), (thickness, arm)):
                corners = centre.real - x, centre.imag - y, centre.real + x, centre.imag + y
                draw.rectangle(corners, colour)
        is_cue = scene.chosen is None
        target, colour = (scene.cue, style.CUE) if is_cue else (scene.chosen, style.CHOSEN)
        if target is None or not 0 <= target < len(boxes):
            return
        ways = [complex(box.x, box.y) - centre for box in boxes]
        ways = [way / abs(way) if abs(way) > degree / 2 else 0 for way in ways]
        way, labels = ways[target], scene.labels or stimulus.labels
        if way and not labels and sum(abs(way - other) < 0.3 for other in ways) == 1:
            tips = (centre + degree * way * tip for tip in (0.8, 0.4 + 0.2j, 0.4 - 0.2j))
            draw.polygon([(tip.real, tip.imag) for tip in tips], colour, style.OUTLINE)
            return
        text = " ".join(labels[target].split()) if labels else f"Target {target}"
        face, above = self._fitted(text, 0.6 * degree, width / 2), centre.imag - 0.75 * degree
        outline: dict[str, Any] = {"stroke_width": 2, "stroke_fill": style.OUTLINE}
        draw.text((centre.real, above), text, colour, face, "mm", **outline)

    def _fitted(
        self, text: str, size_px: float, width_px: float, usual: str = "Sans"
    ) -> ImageFont.FreeTypeFont:
        return style.fitted(text, size_px, width_px, style.face_for(text, self._own_font, usual))

    def _header(self, draw: ImageDraw.ImageDraw, scene: Scene) -> None:
        width, height = self._size
        left, right = 0.03 * width, width - max(0.03 * width, 1.3 * PATCH_SIDE * height)
        top, bottom = 0.062 * height, (HEADER - 0.008) * height
        if scene.typed is None:
            face = self._fitted(scene.message, 0.055 * height, right - left)
            draw.text((width / 2, (top + bottom) / 2), scene.message, style.TEXT, face, "mm")
            return
        if scene.message:
            face = self._fitted(scene.message, 0.03 * height, 0.6 * width, "Sans-Bold")
            draw.text((right, 0.033 * height), scene.message, style.CUE, face, "rm")
        paint_text_panel(draw, scene, (left, top, right, bottom))

    def _page(self, draw: ImageDraw.ImageDraw, scene: Scene) -> None:
        width, height = self._size
        middle = 0.5 if not scene.scale else 0.25 if scene.scale.options else 0.32
        room = {0.5: 0.78, 0.32: 0.36, 0.25: 0.28}[middle] * height
        size = 0.06 * height
        while True:
            lines = [
                (line, face)
                for paragraph in scene.message.split("\n")
                for face in [style.font(round(size), style.face_for(paragraph, self._own_font))]
                for line in style.wrapped(paragraph, face, 0.8 * width)
            ]
            fits = all(face.getlength(line) <= 0.94 * width for line, face in lines)
            if (fits and 1.4 * size * len(lines) <= room) or size < 8:
                break
            size *= 0.9
        top = middle * height - 0.7 * size * (len(lines) - 1)
        for row, (line, face) in enumerate(lines):
            draw.text((width / 2, top + 1.4 * size * row), line, style.TEXT, face, "mm")
        if scene.scale:
            (self._options if scene.scale.options else self._scale)(draw, scene.scale)

    def _options(self, draw: ImageDraw.ImageDraw, scale: Scale) -> None:
        width, height = self._size
        pitch = min(0.085, 0.5 / len(scale.options)) * height
        texts = [f"{number}   {option}" for number, option in enumerate(scale.options, 1)]
        faces = [self._fitted(text, 0.55 * pitch, 0.8 * width) for text in texts]
        left = (width - max(face.getlength(t) for t, face in zip(texts, faces, strict=True))) / 2
        for row, (text, face) in enumerate(zip(texts, faces, strict=True)):
            y, is_marked = 0.46 * height + row * pitch, row + 1 == scale.value
            fill = style.CUE if is_marked else None
            draw.circle((left - 0.6 * pitch, y), 0.2 * pitch, fill, fill or style.MUTED, 2)
            draw.text((left, y), text, fill or style.TEXT, face, "lm")

    def _scale(self, draw: ImageDraw.ImageDraw, scale: Scale) -> None:
        width, height = self._size
        left, right, y, unit = 0.18 * width, 0.82 * width, 0.66 * height, 0.01 * height
        draw.rectangle((left, y - 0.3 * unit, right, y + 0.3 * unit), style.MUTED)
        for x, number, words in ((left, 0, scale.low), (right, scale.top, scale.high)):
            draw.rectangle(
                (x - 0.3 * unit, y - 2 * unit, x + 0.3 * unit, y + 2 * unit), style.MUTED
            )
            text = f"{number:g}\n{words}"
            face = self._fitted(text, 3.6 * unit, 0.32 * width)
            draw.multiline_text((x, y + 4 * unit), text, style.MUTED, face, "ma", unit, "center")
        x = left + (right - left) * scale.value / scale.top
        draw.circle((x, y), 2 * unit, style.CUE)
        face = style.font(round(5 * unit), "Sans-Bold")
        draw.text((x, y - 4 * unit), f"{scale.value:g}", style.CUE, face, "ms")


def _outline(draw: ImageDraw.ImageDraw, box: Box, grey: float) -> None:
    """Just outside a target, which at rest is the same grey as the field."""
    (left, top), side, width = box.corner_px, box.side_px, max(1, round(0.01 * box.side))
    corners = (left - width, top - width, left + side + width - 1, top + side + width - 1)
    colour = (0, 0, 0, 56) if grey > 0.3 else (255, 255, 255, 56)
    draw.rectangle(corners, outline=colour, width=width)


def _ring(draw: ImageDraw.ImageDraw, box: Box, colour: tuple[int, ...]) -> None:
    thickness = max(3, round(0.06 * box.side))
    reach = box.side / 2 + thickness + 1
    corners = (box.x - reach, box.y - reach, box.x + reach, box.y + reach)
    draw.rounded_rectangle(corners, 1.5 * thickness, outline=colour, width=thickness)


def _evidence_bar(draw: ImageDraw.ImageDraw, box: Box, share: float, above: bool) -> None:
    """Just outside a target and its ring. It fills from the left."""
    reach, height = box.side / 2 + max(3, round(0.06 * box.side)) + 3, max(2, 0.04 * box.side)
    left, top = box.x - box.side / 2, box.y - reach - height if above else box.y + reach
    bottom = top + height
    draw.rectangle((left, top, left + box.side, bottom), style.TRACK)
    if share > 0:
        draw.rectangle((left, top, left + min(share, 1) * box.side, bottom), style.WORD)
