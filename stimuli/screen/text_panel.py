"""The speller's panel: the text to copy, the text so far with its cursor, and the offered words."""

from PIL import ImageDraw, ImageFont

from photic.stimuli.scene import Scene
from photic.stimuli.screen import style

_SPACE, _NEW_LINE = "\u2423", "\u21b5"
# The type's size as a share of the panel's height, by the number of rows.
_SIZES = {1: 0.49, 2: 0.36, 3: 0.26}
_BETWEEN_OFFERS = "     "


def paint_text_panel(
    draw: ImageDraw.ImageDraw, scene: Scene, corners: tuple[float, float, float, float]
) -> None:
    """Within left, top, right and bottom. A long text scrolls to keep the cursor in sight."""
    left, top, right, bottom = corners
    height, typed = bottom - top, (scene.typed or "").replace("\n", _NEW_LINE)
    draw.rounded_rectangle(corners, 0.09 * height, style.PANEL)
    left, right = left + 0.15 * height, right - 0.15 * height
    n_rows = 1 + bool(scene.goal) + bool(scene.offers)
    ys = [top + height * (0.04 + 0.92 * (row + 0.5) / n_rows) for row in range(n_rows)]
    size, cursor = _SIZES[n_rows] * height, len(typed) if scene.cursor is None else scene.cursor
    letters = filter(str.isalpha, "".join((*scene.offers, scene.goal, typed)))
    leftwards = style.runs_leftwards(next(letters, "a"))
    y = ys[bool(scene.goal)]
    rows = _joined if leftwards else _in_columns
    x = rows(draw, scene.goal, typed, cursor, (left, right), (ys[0], y), size)
    draw.rectangle((x, y - 0.5 * size, x + 0.06 * size, y + 0.5 * size), style.CUE)
    if line := _BETWEEN_OFFERS.join(filter(None, scene.offers)):
        face = style.fitted(line, 0.9 * size, right - left, "Sans")
        place, anchor = (right, "rm") if leftwards else (left, "lm")
        draw.text((place, ys[-1]), line, style.WORD, face, anchor)


def _in_columns(
    draw: ImageDraw.ImageDraw,
    goal: str,
    typed: str,
    cursor: int,
    span: tuple[float, float],
    ys: tuple[float, float],
    size: float,
) -> float:
    """Each typed letter below the one that it copies. Returns the cursor's place."""
    (left, right), face = span, style.font(round(size), "SansMono")
    step = face.getlength("M")
    fits = int((right - left) / step)
    first = max(0, cursor - (2 * fits // 3 if goal or cursor < len(typed) else fits - 1))

    def put(at: int, y: float, letter: str, colour: tuple[int, ...]) -> None:
        font = face if style.has(letter, "SansMono") else style.font(round(size))
        draw.text((left + (at - first) * step, y), letter, colour, font, "lm")

    for at, letter in enumerate(goal[first : first + fits], first):
        is_next = at == len(typed)
        shown = _SPACE if letter == " " and is_next else letter
        put(at, ys[0], shown, style.CUE if is_next else style.MUTED)
    for at, letter in enumerate(typed[first : first + fits], first):
        wrong = bool(goal) and not goal.startswith(typed[: at + 1])
        # The space after a completed word is no mistake, though the goal may have a comma.
        shown = _SPACE if wrong and letter == " " and at < len(typed) - 1 else letter
        put(at, ys[1], shown, style.WRONG if wrong else style.TEXT)
    return left + (cursor - first + 0.05) * step


def _joined(
    draw: ImageDraw.ImageDraw,
    goal: str,
    typed: str,
    cursor: int,
    span: tuple[float, float],
    ys: tuple[float, float],
    size: float,
) -> float:
    """From the right, in whole lines, since Arabic letters change shape by their neighbours."""
    (left, right), face = span, style.font(round(size))
    room = (right - left) * (2 / 3 if goal or cursor < len(typed) else 0.98)
    first = max(0, cursor - round(4 * room / size))
    while face.getlength(typed[first:cursor]) > room:
        first += 1
    wrong = bool(goal) and not goal.startswith(typed.rstrip(" "))
    for text, y, colour in (
        (goal, ys[0], style.MUTED),
        (typed, ys[1], style.WRONG if wrong else style.TEXT),
    ):
        # The mark makes the line run from the right, even if it begins with a digit.
        line = "\u200f" + _cut(text[first:], face, right - left)
        draw.text((right, y), line, colour, face, "rm")
    return right - face.getlength(typed[first:cursor]) - 0.1 * size


def _cut(text: str, face: ImageFont.FreeTypeFont, width_px: float) -> str:
    text = text[: round(4 * width_px / face.size)]
    while face.getlength(text) > width_px:
        text = text[:-1]
    return text
