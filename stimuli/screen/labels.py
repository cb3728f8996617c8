"""The writing on a target."""

import math
import re
import textwrap
from functools import lru_cache
from pathlib import Path

from PIL import Image, ImageDraw

from photic.stimuli.screen import style

# Type sizes and room, as shares of the target's side.
_LETTER, _SIGN, _TEXT, _CAPTION, _SMALLEST_WORD = 0.46, 0.32, 0.25, 0.18, 0.18
_ROOM = 0.92
_LEADING = 1.18
_LONGEST_LINE = 14
_FACE = "Sans-Bold"


@lru_cache(maxsize=1024)
def label_image(text: str, side: int, own_font: Path | None = None) -> Image.Image:
    """Light with a dark outline, so that it can be read on a lit target and on a dark one."""
    image = Image.new("RGBA", (side, side))
    draw, lines = ImageDraw.Draw(image), _lines(text, side, own_font)
    shrink = min(1.0, _ROOM * side / (_LEADING * sum(size for _, size, _ in lines)))
    y = (side - shrink * _LEADING * sum(size for _, size, _ in lines)) / 2
    for line, size, colour in lines:
        face = style.font(int(shrink * size), style.face_for(line, own_font, _FACE))
        pitch = shrink * _LEADING * size
        stroke = max(2 if face.size > 12 else 1, round(face.size / 16))
        middle = side / 2, y + pitch / 2
        draw.text(middle, line, colour, face, "mm", stroke_width=stroke, stroke_fill=style.OUTLINE)
        y += pitch
    return image


def _lines(text: str, side: int, own_font: Path | None) -> list[tuple[str, float, tuple[int, ...]]]:
    """Each line with its size and colour. Lower-case words, as a speller offers, stand out."""

    def fit(lines: list[str], share: float) -> float:
        faces = {line: style.face_for(line, own_font, _FACE) for line in lines or [""]}
        return min(style.fitted(t, share * side, _ROOM * side, f).size for t, f in faces.items())

    rows = text.split("\n")
    if len(text) == 1:
        is_word = text.upper() != text == text.upper().lower()
        return [(text, _LETTER * side, style.WORD if is_word else style.TEXT)]
    captions = [row for row in rows if row.istitle() and len(row.split()[0]) > 1 and row != "Aa"]
    if len(rows) == 2 and len(captions) == 1:
        # A sign with its name.
        parts = [(row.split(), _CAPTION) if row in captions else ([row], _SIGN) for row in rows]
        return [(line, fit(part, share), style.TEXT) for part, share in parts for line in part]
    words = [row for row in rows if _is_offer(row)]
    if len(rows) == 1 and not words and re.search(r"[^\W\d]{2}", text):
        part = _wrapped(text)
        return [(line, fit(part, _TEXT), style.TEXT) for line in part]
    size = fit([row for row in rows if row not in words], _TEXT)
    lines: list[tuple[str, float, tuple[int, ...]]] = []
    for row in rows:
        if row not in words:
            lines.append((row, size, style.TEXT))
            continue
        part, half = _wrapped(row), len(row) // 2
        if " " not in row and row.islower() and fit(part, _TEXT) < _SMALLEST_WORD * side:
            part = [f"{row[:half]}-", row[half:]]
        lines += [(line, fit(part, _TEXT), style.WORD) for line in part]
    return lines


def _is_offer(row: str) -> bool:
    """Words with no capital, as opposed to a phrase or a group of signs."""
    words = row.split()
    has_word = any(len(word) > 1 and word[0].isalpha() for word in words)
    return has_word and row == row.lower() and row[-1].isalpha()


def _wrapped(text: str) -> list[str]:
    """Lines that fill a square. A text too long to be read there is cut."""
    across = min(_LONGEST_LINE, max(7, round(1.6 * math.sqrt(len(text)))))
    return textwrap.wrap(text, across, break_long_words=False, max_lines=6, placeholder="\u2026")
