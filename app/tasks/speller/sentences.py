"""Where sentences end, and which part of a text has not been spoken yet."""

import re
from collections.abc import Sequence

_MARKS = ".?!\u061f"
# More of the sentence always follows these. Units such as "mg." may end one, so they are not here.
_TITLES = (
    "mr|mrs|ms|mx|dr|prof|st|sr|jr|rev|mt|vs|approx|ca|cf|hr|fr|frl|nr|bzw|sra|srta|dra|mme|mlle|"
    "sig|dott|dhr|mevr"
)
# A title, an initial, or letters with points between them, as in "e.g.". "I." ends a sentence.
_ABBREVIATION = re.compile(rf"(?<![\w'])(?:{_TITLES}|[^\W\d_i])\.$", re.IGNORECASE)
_TAIL = 40


def n_same(one: Sequence[object], other: Sequence[object]) -> int:
    """For how long two texts, or lists of tokens, begin alike."""
    pairs = enumerate(zip(one, other, strict=False))
    return next((i for i, (a, b) in pairs if a != b), min(len(one), len(other)))


def ends_sentence(text: str) -> bool:
    """Whether a sentence is certainly over. After "2." that is known only once a space follows."""
    tail = text[-_TAIL:]
    if not (words := tail.rstrip(" ")) or words[-1] not in f"{_MARKS}\n":
        return False
    return not (_ABBREVIATION.search(words) or re.search(r"(\d|^|\s)\.$", tail))


def starts_sentence(text: str) -> bool:
    """Whether the next letter begins a sentence, or a name after a title."""
    tail = text[-_TAIL:]
    if not text.strip(" ") or tail.endswith("\n"):
        return True
    after_title = re.search(rf"\b({_TITLES.split('|vs')[0]})\. +$", tail, re.IGNORECASE)
    return tail.endswith(" ") and (ends_sentence(tail) or bool(after_title))


def sentence_start(text: str, at: int) -> int:
    """Where the sentence begins that holds the character at `at`."""
    gaps = (gap.end() for gap in reversed(list(re.finditer(r"\s+", text[:at]))))
    return next((end for end in gaps if ends_sentence(text[:end])), 0)


def last_sentence(text: str, cursor: int) -> str:
    """The sentence that the cursor is in, or has just left."""
    start = sentence_start(text, max(0, len(text[:cursor].rstrip()) - 1))
    ends = (gap.start() for gap in re.finditer(r"\s+", text) if gap.start() > start)
    end = next((end for end in ends if ends_sentence(text[: end + 1])), len(text))
    return " ".join(text[start:end].split())


def unspoken(text: str, spoken: str) -> str:
    """What was written since the text was `spoken`. A mended sentence is given from its start."""
    spoken = spoken.rstrip()
    same = min(n_same(text, spoken), max(0, len(text.rstrip()) - 1))
    if text.rstrip() == spoken:
        return ""
    goes_on = text[same - 1 : same + 1]
    # "2." and then "5 mg" must never be heard as "5 mg".
    if same < len(spoken) or (same and re.fullmatch(r"\S\w|\d[.,:]", goes_on)):
        same = sentence_start(text, same)
    new = text[same:].strip()
    return new.lstrip(f"{_MARKS}, ") if same and not re.match(r"[.,]\d", new) else new
