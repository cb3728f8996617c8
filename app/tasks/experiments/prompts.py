"""The steps that wait for a key: from the participant's window or the operator's terminal."""

import math
import re
from collections.abc import Callable

from photic.app.engine.loop import Loop, Steps
from photic.app.tasks.experiments.lines import Lines, filled, paragraphs
from photic.app.tasks.experiments.steps import ChoiceStep, KeyStep, RatingStep
from photic.stimuli.scene import TIMED, Scale, Scene

END_BREAK = "end-break"
LONGER_S = 60.0
_HUNDREDTHS = {"left": -1, "right": 1, "down": -10, "up": 10}
_POINTS = ("period", "comma", "decimal", "separator")
_MODIFIERS = re.compile(r"[lr](shift|ctrl|alt|meta|windows|command|option)|(caps|num)lock")
_LONGEST_TYPED = 8


def keys(loop: Loop) -> list[str]:
    """The keys pressed in this turn."""
    return [order.text for order in loop.orders if order.name == "key"]


def until_enter(loop: Loop, scene: Scene) -> Steps[None]:
    """Show a scene until Enter."""
    loop.show(scene)
    yield  # The Enter that ended the last step is still among this turn's keys.
    while "return" not in keys(loop):
        yield


def on_scale(typed: str, top: float) -> float | None:
    """The number from 0 to `top` that was typed, with a decimal point or comma. Else None."""
    text = typed.strip().replace(",", ".")
    is_number = re.fullmatch(r"(0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+", text)
    return float(text) if is_number and float(text) <= top else None


class Marker:
    """A rating as it is being given: typed as a number, or moved with the arrows."""

    def __init__(self, top: float) -> None:
        self._top = top
        self.place = top / 2
        self.typed = ""
        self.value: float | None = None
        """What Enter would give. None until it is set, and while the text is off the scale."""

    @property
    def is_off_scale(self) -> bool:
        """Whether what was typed is no rating, nor the start of one."""
        return self.value is None and self.typed not in ("", ".")

    def press(self, key: str) -> None:
        """Take any key but Enter."""
        if key in _HUNDREDTHS:
            moved = self.place + _HUNDREDTHS[key] * self._top / 100
            self.value = self.place = round(min(self._top, max(0.0, moved)), 6)
            self.typed = ""
            return
        if key == "backspace":
            self.typed = self.typed[:-1]
        elif key in _POINTS:
            self.typed += "."
        elif len(key) == 1 and key.isdecimal():
            self.typed += key
        elif self.typed and not _MODIFIERS.fullmatch(key):
            # On some keyboards this is the decimal point. Passing over it would make 1.0 a 10.
            self.typed += "?"
        else:
            return
        self.typed = self.typed[:_LONGEST_TYPED]
        self.value = on_scale(self.typed, self._top)
        self.place = self.place if self.value is None else self.value


def rate(
    loop: Loop, page: Scene, rating: RatingStep, lines: Lines, tell: Callable[[str], None]
) -> Steps[float]:
    """Ask for a rating. Enter counts only once there is one, so a stray Enter gives none.

    `tell` gets what the operator should see of it.
    """
    marker = Marker(rating.top)
    while True:
        hint, pending = lines.how_to_rate, f"type 0 to {rating.top}, then Enter"
        if marker.is_off_scale:
            hint = filled(lines.off_scale, typed=marker.typed, top=rating.top)
            pending = f"{marker.typed} is not 0 to {rating.top} (Backspace)"
        elif marker.value is not None:
            pending = f"{marker.typed or f'{marker.value:g}'} (Enter confirms)"
        scale = Scale(low=rating.low, high=rating.high, top=rating.top, value=marker.place)
        message = paragraphs(rating.text, hint)
        loop.show(page.model_copy(update={"message": message, "scale": scale}))
        tell(f"{rating.name}: {pending}")
        yield
        for key in keys(loop):
            if key != "return":
                marker.press(key)
            elif marker.value is not None:
                return marker.value


def choose(
    loop: Loop, page: Scene, question: ChoiceStep, lines: Lines, tell: Callable[[str], None]
) -> Steps[int]:
    """Ask for one of the options, counted from 1. None is marked at first, so Enter gives none."""
    options, number = question.options, 0
    while True:
        scale = Scale(low="", high="", top=len(options), value=number, options=options)
        message = paragraphs(question.text, lines.how_to_choose)
        loop.show(page.model_copy(update={"message": message, "scale": scale}))
        pending = f"{options[number - 1]} (Enter confirms)"
        tell(f"{question.name}: {pending if number else f'type 1 to {len(options)}, then Enter'}")
        yield
        for key in keys(loop):
            if key == "return" and number:
                return number
            if key in _HUNDREDTHS:
                number = min(len(options), max(1, number + (1 if key in ("down", "right") else -1)))
            elif len(key) == 1 and key.isdecimal():
                number = int(key) if int(key) <= len(options) else 0


def react(loop: Loop, page: Scene, step: KeyStep) -> Steps[tuple[str, float] | None]:
    """Show the text until one of its keys: which, and its reaction time. None if there is none.

    The window times the press, since only it knows when the text appeared.
    """
    loop.show(page.model_copy(update={"message": step.text, "timed_keys": step.keys}))
    until_s = loop.now_s + step.limit_s
    while loop.now_s < until_s and not loop.paused:
        yield
        for key in keys(loop):
            timed = re.fullmatch(rf"{TIMED} (\w+) (\d+\.\d+)", key)
            if timed and timed[1] in step.keys:
                return timed[1], float(timed[2])
    return None


def take_break(loop: Loop, page: Scene, duration_s: float, lines: Lines) -> Steps[bool]:
    """Count down. R adds a minute. True if the operator ended it early."""
    until_s = loop.now_s + duration_s
    while (left_s := until_s - loop.now_s) > 1e-9:
        minutes, seconds = divmod(math.ceil(left_s - 1e-9), 60)
        clock = filled(lines.take_break, time=f"{minutes}:{seconds:02d}")
        if (message := paragraphs(clock, lines.longer_break)) != loop.scene.message:
            loop.show(page.model_copy(update={"message": message}))
        yield
        if loop.ordered(END_BREAK):
            return True
        until_s += LONGER_S * keys(loop).count("r")
    return False
