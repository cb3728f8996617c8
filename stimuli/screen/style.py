"""The colours and the type of the participant's screen."""

import re
import unicodedata
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from PIL import ImageFont, features

from photic.core.errors import InputError

TEXT = (240, 243, 247, 255)
MUTED = (150, 159, 172, 255)
CUE = (255, 196, 46, 255)
CHOSEN = (62, 207, 126, 255)
WRONG = (255, 110, 100, 255)
WORD = (140, 210, 255, 255)
PANEL = (22, 26, 33, 255)
TRACK = (52, 60, 73, 255)
OUTLINE = (0, 0, 0, 255)
_ISOLATES = re.compile("[\u2066-\u2069]")  # Marks of direction that python-bidi rejects.
_UNASSIGNED = "\U0010ffff"
# Chinese and Japanese may break after any character, though not before their punctuation.
_WIDE, _CLOSING = "\u2e80-\u9fff\uf900-\ufaff\uff00-\uffef", "\u3001\u3002\uff01\uff09\uff0c\uff1f"
_PIECE = re.compile(f" *(?:[{_WIDE}][{_CLOSING}]*|[^ {_WIDE}]+)")


class _WithoutRaqm(ImageFont.FreeTypeFont):
    """Without Raqm, as on Windows, Pillow sets letters one by one from left to right."""

    def getmask2(self, text: Any, *args: Any, **options: Any) -> Any:
        return super().getmask2(_as_seen(text), *args, **options)

    def getlength(self, text: Any, *args: Any, **options: Any) -> float:
        return super().getlength(_as_seen(text), *args, **options)

    def getbbox(self, text: Any, *args: Any, **options: Any) -> Any:
        return super().getbbox(_as_seen(text), *args, **options)


@lru_cache(maxsize=1024)
def _as_seen(line: str) -> str:
    """A line's letters from left to right, with Arabic ones in their joined forms."""
    if not any(map(runs_leftwards, line)):
        return line
    from arabic_reshaper import ArabicReshaper
    from bidi.algorithm import get_display  # The faster one does not turn brackets round.

    # Whole words as one sign are in few fonts.
    joining = ArabicReshaper({"delete_harakat": False, "ARABIC LIGATURE ALLAH": False})
    return str(get_display(joining.reshape(_ISOLATES.sub("", line))))


@lru_cache(maxsize=256)
def font(size_px: int, face: str | Path = "Sans") -> ImageFont.FreeTypeFont:
    """A font file, or DejaVu, which matplotlib ships. Its faces: Sans, Sans-Bold, SansMono."""
    if isinstance(face, str):
        spec = find_spec("matplotlib")
        folder = Path(spec.origin or "").parent if spec else Path()
        face = folder / "mpl-data/fonts/ttf" / f"DejaVu{face}.ttf"
    if features.check("raqm"):
        return ImageFont.truetype(face, max(size_px, 6))
    return _WithoutRaqm(face, max(size_px, 6), layout_engine=ImageFont.Layout.BASIC)


def find_font(name: str, folder: Path) -> Path:
    """A font file that lies relative to `folder`, or else among the system's fonts."""
    beside = folder / Path(name).expanduser()
    try:
        # Given a bare file name, Pillow looks through the system's font folders.
        found = ImageFont.truetype(beside if beside.is_file() else name, 24).path
    except (OSError, ValueError):
        raise InputError(
            f"'{name}' is not a font file in {folder.resolve()} or among this computer's fonts. "
            "Give the name of a .ttf, .otf or .ttc file, such as msyh.ttc."
        ) from None
    return Path(str(found)).resolve()


def face_for(text: str, own: Path | None, usual: str = "Sans") -> str | Path:
    """The user's `own` font if it has all of a text, and else the usual face."""
    return own if own and all(has(character, own) for character in text) else usual


def lacking(text: str, own: Path | None = None) -> str:
    """The characters of a text that would come out wrong. Each line is set in one font."""
    wrong = [
        character
        for line in text.split("\n")
        if not all(_shows(character, "Sans") for character in line)
        for character in line
        if not _shows(character, own or "Sans")
    ]
    return "".join(dict.fromkeys(wrong))


def can_write(character: str) -> bool:
    """Whether the type has a character, and Pillow can set it in its direction."""
    visible = character != "\n" and unicodedata.category(character) != "Cf"
    return visible and _shows(character, "Sans-Bold")


@lru_cache(maxsize=16384)
def has(character: str, face: str | Path) -> bool:
    """Whether a face has a character."""
    if character in " \n" or unicodedata.category(character) == "Cf":
        return True
    drawn, absent = (font(24, face).getmask(each) for each in (character, _UNASSIGNED))
    return bytes(drawn) != bytes(absent)


def runs_leftwards(character: str) -> bool:
    """Whether it belongs to a script that is written from right to left."""
    return unicodedata.bidirectional(character) in ("R", "AL")


def _shows(character: str, face: str | Path) -> bool:
    joined_here = unicodedata.name(character, "").startswith(("ARABIC", "HEBREW"))
    needs_raqm = runs_leftwards(character) and not joined_here
    return has(character, face) and (not needs_raqm or bool(features.check("raqm")))


def fitted(
    text: str, size_px: float, width_px: float, face: str | Path = "Sans"
) -> ImageFont.FreeTypeFont:
    """The font at `size_px`, or smaller if the longest line needs it to fit `width_px`."""
    wanted = font(round(size_px), face)
    length = max(wanted.getlength(line) for line in text.split("\n"))
    return wanted if length <= width_px else font(int(size_px * width_px / length), face)


def wrapped(paragraph: str, face: ImageFont.FreeTypeFont, width_px: float) -> list[str]:
    """A paragraph's lines, broken between words."""
    lines = [""]
    for piece in _PIECE.findall(paragraph):
        if lines[-1] and face.getlength(lines[-1] + piece) > width_px:
            lines.append(piece.lstrip(" "))
        else:
            lines[-1] += piece
    return lines
