"""One spelling for a channel's label, by which files, streams and models all match theirs."""

import re
from collections.abc import Sequence

_SITE = r"(fp|aff?|ffc|fft|fcc|ftt|fc|ft|ccp|cpp|cp|ttp|tpp|tp|ppo|poo?|oi|[fctpoin])"
ELECTRODE = re.compile(_SITE + r"(z|10|[1-9])(h?)")
"""A site on the scalp, in lower case."""
_REFERENCE = re.compile(r"[-:_/ ]+(ref|le|ar|avg|av|car|a1|a2|a1a2|m1|m2)$", re.IGNORECASE)
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}


def tidy_label(label: str) -> str:
    """An electrode's standard spelling (`EEG OZ-REF` gives `Oz`). Other labels are only trimmed."""
    label = label.strip()
    bare = re.sub(r"^eeg[-:_ .]*", "", label, flags=re.IGNORECASE).rstrip(". ")
    found = ELECTRODE.fullmatch(_REFERENCE.sub("", bare).lower())
    if not found:
        return label
    return found[1].upper().replace("FP", "Fp") + found[2] + found[3]


def rows_named(name: str, labels: Sequence[str]) -> list[int]:
    """The rows that `name` may mean: those spelt like it, or else in any usual way."""
    alike = [row for row, label in enumerate(labels) if _plain(label) == _plain(name)]
    return alike or [row for row, label in enumerate(labels) if _key(label) == _key(name)]


def _plain(label: str) -> str:
    return label.strip().casefold()


def _key(label: str) -> str:
    key = re.sub(r"[\s_\-.]", "", tidy_label(label).casefold())
    return _OLD_NAMES.get(key, key)
