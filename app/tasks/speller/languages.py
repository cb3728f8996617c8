"""A language's keyboard and word counts, made from the wordfreq library's lists."""
# ruff: noqa: RUF001 (other alphabets have letters that look like Latin ones)

import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from photic.app.tasks.speller.keyboard import ENGLISH, JOINERS, Keyboard, showable
from photic.core.errors import InputError, unknown

_WORDS = 60_000
# A letter is the language's own if it has this share of its text. Rarer ones come from names.
_LEAST_SHARE = 1e-4
_NO_ALPHABET = ("bn", "hi", "ja", "ko", "ta", "ur", "zh")
# Where Unicode's order is not the alphabet's, or the lists fold a letter away, as they do with
# German's sharp s: the letters that follow another one.
_FOLLOWING = {
    "da": {"z": "æøå"},
    "de": {"z": "äöüß"},
    "el": {"ϊ": "ΐ", "σ": "ς", "υ": "ϋ"},
    "es": {"ú": "ü"},
    "fa": {"ب": "پ", "ج": "چ", "ز": "ژ", "ق": "کگ", "ن": "وهی"},
    "fi": {"z": "åäö"},
    "fr": {"ê": "ë", "î": "ï"},
    "is": {"d": "ð", "z": "þæö"},
    "mk": {"г": "ѓ", "з": "ѕ", "и": "ј", "л": "љ", "н": "њ", "т": "ќ", "ч": "џ"},
    "nb": {"z": "æøå"},
    "pl": {"l": "ł"},
    "sh": {"d": "đ"},
    "sv": {"z": "åäö"},
    "tr": {"h": "ı"},
    "uk": {"г": "ґ", "е": "є", "и": "ії"},
    "vi": {"d": "đ"},
}
_SYMBOLS = {"ar": ".،؟!-:0123456789", "fa": ".،؟!-:\u200c0123456789"}
# Common on the web, but from a neighbour's keyboard.
_FOREIGN = {"fa": "كي", "uk": "ы"}
_VOICES = {"sh": "hr"}
_ALIASES = {"no": "nb", "hr": "sh", "bs": "sh", "sr": "sh", "tl": "fil"}
# Yes, No and Help, as they are spoken.
_ANSWERS = {
    "ar": "نعم لا النجدة",
    "bg": "Да Не Помощ",
    "ca": "Sí No Ajuda",
    "cs": "Ano Ne Pomoc",
    "da": "Ja Nej Hjælp",
    "de": "Ja Nein Hilfe",
    "el": "Ναι Όχι Βοήθεια",
    "es": "Sí No Ayuda",
    "fa": "بله نه کمک",
    "fi": "Kyllä Ei Apua",
    "fil": "Oo Hindi Saklolo",
    "fr": "Oui Non Aidez-moi",
    "he": "כן לא הצילו",
    "hu": "Igen Nem Segítség",
    "id": "Ya Tidak Tolong",
    "is": "Já Nei Hjálp",
    "it": "Sì No Aiuto",
    "lt": "Taip Ne Padėkite",
    "lv": "Jā Nē Palīgā",
    "mk": "Да Не Помош",
    "ms": "Ya Tidak Tolong",
    "nb": "Ja Nei Hjelp",
    "nl": "Ja Nee Help",
    "pl": "Tak Nie Pomocy",
    "pt": "Sim Não Socorro",
    "ro": "Da Nu Ajutor",
    "ru": "Да Нет Помогите",
    "sh": "Da Ne Upomoć",
    "sk": "Áno Nie Pomoc",
    "sl": "Da Ne Pomagajte",
    "sv": "Ja Nej Hjälp",
    "tr": "Evet Hayır İmdat",
    "uk": "Так Ні Допоможіть",
    "vi": "Có Không Cứu",
}


class Language(NamedTuple):
    """What writing in a language needs."""

    code: str = "en"
    answers: tuple[str, ...] = ("Yes", "No", "Help")
    voice: str = ""


def find_language(name: str) -> Language:
    """The language with a code such as `de` or `pt-BR`."""
    code = name.strip().lower().replace("_", "-").partition("-")[0]
    if (code := _ALIASES.get(code, code)) in _NO_ALPHABET:
        raise InputError(
            f"The language '{name}' is written in a script that the speller cannot show. "
            "Write it in Latin letters, with a keyboard file and a word list."
        )
    if code == "en":
        return Language()
    if code not in _ANSWERS:
        raise unknown("language", name, sorted(["en", *_ANSWERS]))
    return Language(code, tuple(_ANSWERS[code].split()), _VOICES.get(code, code))


def keyboard_of(code: str) -> Keyboard:
    """The letters that a language's words are made of, in its alphabet's order."""
    if code == "en":
        return ENGLISH
    shares: defaultdict[str, float] = defaultdict(float)
    for word, share in word_counts(code).items():
        for letter in filter(str.isalpha, word):
            shares[letter] += share
    script, following = _script(max(shares, key=shares.__getitem__)), _FOLLOWING.get(code, {})
    least = _LEAST_SHARE * sum(shares.values())
    found = {letter for letter in shares if shares[letter] >= least and _script(letter) == script}
    found |= set(ENGLISH.letters if script == "LATIN" else "") | set(following)
    found -= set("".join(following.values()) + _FOREIGN.get(code, ""))
    ordered = sorted(found, key=lambda letter: unicodedata.normalize("NFD", letter))
    letters = "".join(letter + following.get(letter, "") for letter in ordered)
    rare = "".join(sorted(letters, key=shares.__getitem__))
    symbols = _SYMBOLS.get(code, ENGLISH.symbols)
    return showable(Keyboard(letters=letters, symbols=symbols, rare=rare), f"Language '{code}'")


@lru_cache(maxsize=1)
def word_counts(code: str) -> Mapping[str, float]:
    """How often a language's commonest words occur."""
    from wordfreq import get_frequency_dict

    listed = get_frequency_dict(code, "small").items()
    words = ((word, n) for word, n in listed if all(c.isalpha() or c in JOINERS for c in word))
    # The lists are case-folded, which turns the Greek final sigma into the usual one.
    return {
        unicodedata.normalize("NFC", word[:-1] + word[-1].replace("σ", "ς")): n
        for word, n in islice(words, _WORDS)
    }


def _script(letter: str) -> str:
    return unicodedata.name(letter, "?").split()[0]
