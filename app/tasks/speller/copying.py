"""Copy spelling: which targets lead on, judged from the screen alone.

The score and the simulated participant use this. The prior and the selector never do.
"""

from photic.app.tasks.speller import keyboard as keys
from photic.app.tasks.speller.draft import CLOSING, last_word_start
from photic.app.tasks.speller.keyboard import JOINERS, capital, character_key, folded
from photic.app.tasks.speller.sentences import n_same
from photic.stimuli.scene import Scene

COPY_TITLE = "Copy the text"


def n_correct(typed: str, goal: str) -> int:
    """How many characters are right before the first wrong one, in either case."""
    return n_same(folded(typed), folded(goal))


def in_case_of(goal: str, typed: str) -> str:
    """The typed text, with the goal's capitals as far as it is right. Keys have no case."""
    n = n_correct(typed, goal)
    return goal[:n] + ("".join(map(capital, typed[n:])) if goal.isupper() else typed[n:])


def right_steps(scene: Scene, letters: str) -> list[int]:
    """The targets that lead towards the scene's goal, the quickest first."""
    signs = [_signs(label, scene.offers) for label in scene.labels]

    def showing(*wanted: str) -> list[int]:
        return [k for sign in wanted for k, shown in enumerate(signs) if sign in shown]

    if scene.title not in ("", COPY_TITLE):
        ways = [showing(key.sign) for key in (keys.WRITE, keys.MORE, keys.HOME, keys.BACK)]
        if scene.title != keys.HOME.caption:
            ways.insert(0, showing(keys.HOME.sign) or showing(keys.BACK.sign))
    else:
        wanted = _wanted_signs(scene, letters, signs)
        # Letters are never behind "123", and with two targets there may be no way back.
        on_first_page = {character_key(character).sign for character in letters + " "}
        hidden = bool(wanted) and wanted[-1] not in {keys.DELETE.sign, *on_first_page}
        command = wanted[-1:] == [keys.WORD_ON.sign]
        ways = [
            showing(*wanted),
            showing(keys.EDIT.sign) * command,
            showing(keys.NUMBERS.sign) * hidden,
            showing(keys.BACK.sign),
            showing(keys.HOME.sign),
        ]
    anything = [k for k, shown in enumerate(signs) if shown][:1]
    return list(dict.fromkeys(next(filter(None, ways), anything)))


def _signs(label: str, offers: tuple[str, ...]) -> list[str]:
    rows = label.split("\n")
    return [sign for row in rows for sign in ([row] if row and row in offers else row.split())]


def _wanted_signs(scene: Scene, letters: str, signs: list[list[str]]) -> list[str]:
    typed, goal = folded(scene.typed or ""), folded(scene.goal)
    if scene.cursor is not None and scene.cursor < len(typed):
        return [keys.WORD_ON.sign]
    n = n_correct(typed, goal)
    if typed[n:] == " " and goal[n:].startswith(tuple(CLOSING)):
        return [character_key(goal[n]).sign]
    if n < len(typed):
        whole_word = last_word_start(typed) >= n and len(typed) - n > 2
        in_sight = any(shown[:1] == [keys.DELETE_WORD.sign] for shown in signs)
        return [keys.DELETE_WORD.sign] * (whole_word and in_sight) + [keys.DELETE.sign]
    if n == len(goal):
        return []
    if typed.endswith(" ") and goal[n] in CLOSING:
        # The mark will take one space's place, and this one must stay.
        return [keys.SPACE.sign]
    start = n - len(typed[len(typed.rstrip(letters + JOINERS)) :].lstrip(JOINERS))
    fitting = [
        offer
        for offer in sorted(scene.offers, key=len, reverse=True)
        if offer and goal.startswith(offer, start) and not typed.endswith(tuple(CLOSING))
        if goal[start + len(offer) :][:1] in f" {CLOSING}"
    ]
    again = [keys.AGAIN.sign] * (typed[-1:] == goal[n] and goal[n] not in f" {CLOSING}")
    return [*fitting, *again, character_key(goal[n]).sign]
