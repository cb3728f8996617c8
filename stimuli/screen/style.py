"""The colours and the type of the participant's screen."""

import unicodedata
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

from PIL import ImageFont

TEXT = (240, 243, 247, 255)
MUTED = (150, 159, 172, 255)
CUE = (255, 196, 46, 255)
CHOSEN = (62, 207, 126, 255)
WRONG = (255, 110, 100, 255)
WORD = (140, 210, 255, 255)
PANEL = (22, 26, 33, 255)
OUTLINE = (0, 0, 0, 255)


@lru_cache(maxsize=256)
def font(size_px: int, face: str = "Sans") -> ImageFont.FreeTypeFont:
    """DejaVu, which matplotlib ships on every system. Faces: Sans, Sans-Bold, SansMono."""
    spec = find_spec("matplotlib")
    folder = Path(spec.origin or "").parent if spec else Path()
    return ImageFont.truetype(folder / "mpl-data/fonts/ttf" / f"DejaVu{face}.ttf", max(size_px, 6))


def fitted(
    text: str, size_px: float, width_px: float, face: str = "Sans"
) -> ImageFont.FreeTypeFont:
    """The font at `size_px`, or smaller if the longest line needs it to fit `width_px`."""
    wanted = font(round(size_px), face)
    length = max(wanted.getlength(line) for line in text.split("\n"))
    return wanted if length <= width_px else font(int(size_px * width_px / length), face)


def can_write(character: str) -> bool:
    """Whether the type has a character, and it is written from left to right."""
    face, absent = font(24, "Sans-Bold"), "\U0010ffff"
    drawn = bytes(face.getmask(character)) != bytes(face.getmask(absent))
    return drawn and unicodedata.bidirectional(character) not in ("R", "AL")


def wrapped(text: str, face: ImageFont.FreeTypeFont, width_px: float) -> str:
    """The text with line breaks added between words."""
    lines = []
    for paragraph in text.split("\n"):
        line = ""
        for word in paragraph.split(" "):
            if line and face.getlength(f"{line} {word}") > width_px:
                lines.append(line)
                line = word
            else:
                line = f"{line} {word}" if line else word
        lines.append(line)
    return "\n".join(lines)
