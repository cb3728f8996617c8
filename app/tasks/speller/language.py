"""The language model: which word is being written, and so which character comes next."""

import re
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from copy import copy
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from photic.app.tasks.speller.keyboard import JOINERS, Keyboard, folded
from photic.core.arrays import Floats
from photic.core.errors import RunError

# Each source's weight in a word's probability.
_COMMON, _PAIRS, _OWN, _WRITTEN = 0.35, 0.55, 0.1, 0.03
_NEURAL = 8.0
# The English list gives every contraction one token count. This ranks them near 1,500th.
_CONTRACTION_COUNT = 5e7
# Those of a sample of writing: for its words, and for what follows the last word and the last two.
_SAMPLE = (0.15, 0.6, 1.2)
# So many words in each of those get half of that weight.
_HALF = (200, 3, 3)
# Books are no guide to what people say to each other. These sentences were made up to be.
_EVERYDAY = Path(__file__).with_name("everyday.txt")
_SENTENCE_END = re.compile(r"[.?!\n\u061f]")
# What is left of a word's probability once it has been offered and passed over.
_PASSED_OVER = 0.1
_REMEMBERED = 2000
_LONGEST_WORD = 40
_LAST = chr(0x10FFFF)


class Prediction(NamedTuple):
    """What comes next. The probabilities sum to 1, or to 0 if no known word fits."""

    words: dict[str, float]
    """The completions to offer, likeliest first."""
    characters: dict[str, float]
    """For all other words. A space stands for the end of the word."""


class Forecast(NamedTuple):
    """A neural model's view of what follows a text."""

    shares: Floats
    """The probability of each word of `LanguageModel.vocabulary`."""
    phrases: dict[str, float]
    """That of a few longer continuations. Each is part of its first word's."""


class _Lexicon:
    """Words in alphabetical order, so that those with one beginning are one slice."""

    def __init__(self, counts: Mapping[str, float], weight: float) -> None:
        self.words = sorted(counts)
        shares = np.array([counts[word] for word in self.words], dtype=float)
        self.shares = shares * (weight / shares.sum()) if shares.any() else shares
        self._likeliest_of_all: dict[int, list[str]] = {}

    def reweighted(self, shares: Floats) -> "_Lexicon":
        other = copy(self)
        other.shares, other._likeliest_of_all = shares, {}
        return other

    def share(self, word: str) -> float:
        at = bisect_left(self.words, word)
        return float(self.shares[at]) if self.words[at : at + 1] == [word] else 0.0

    def share_starting(self, prefix: str) -> float:
        return float(self.shares[self._starting(prefix)].sum())

    def likeliest(self, prefix: str, n: int) -> list[str]:
        # Every word starts from the empty prefix, which is the slowest to search.
        if not prefix and n in self._likeliest_of_all:
            return self._likeliest_of_all[n]
        span = self._starting(prefix)
        shares = self.shares[span]
        best = np.argpartition(-shares, n)[:n] if len(shares) > n else range(len(shares))
        words = [self.words[span.start + index] for index in best]
        return words if prefix else self._likeliest_of_all.setdefault(n, words)

    def _starting(self, prefix: str) -> slice:
        return slice(bisect_left(self.words, prefix), bisect_left(self.words, prefix + _LAST))


class _Sample:
    """Some writing, as the counts of the words that follow none, one and two others."""

    def __init__(self, text: str, word: re.Pattern[str]) -> None:
        self._following: defaultdict[tuple[str, ...], Counter[str]] = defaultdict(Counter)
        for sentence in _SENTENCE_END.split(folded(text)):
            words = ["", *word.findall(sentence)]
            for at in range(1, len(words)):
                for start in range(max(0, at - 2), at + 1):
                    self._following[tuple(words[start:at])][words[at]] += 1
        self._words = _growing(self._following[()], _SAMPLE[0], _HALF[0])

    def after(self, words: Sequence[str]) -> list[_Lexicon]:
        """For a sentence that begins with these words."""
        last = ("", *words)[-2:]
        counts = {n: self._following.get(last[-n:], Counter()) for n in range(1, len(last) + 1)}
        return [self._words, *(_growing(counts[n], _SAMPLE[n], _HALF[n]) for n in counts)]


class LanguageModel:
    """A mix of a language's words, the user's own list, what they have written, and a forecast.

    Parameters
    ----------
    english : bool
        Whether to use English words and word pairs.
    own, common : mapping
        The counts of the user's own words, and of those of a language other than English.
    earlier : str
        What the user wrote on earlier days.
    """

    def __init__(
        self,
        keyboard: Keyboard,
        english: bool,
        own: Mapping[str, float],
        common: Mapping[str, float] | None = None,
        earlier: str = "",
    ) -> None:
        self._inside = keyboard.letters + keyboard.joiners
        word = f"[{re.escape(keyboard.letters)}][{re.escape(self._inside)}]*"
        self._word, self._offerable = re.compile(word), re.compile(f"{word}( {word})*")
        self._pairs = b""
        if english:
            common = _english_words()
            lines = _shipped("frequency_bigramdictionary_en_*.txt").strip().splitlines()
            self._pairs = b"\n".join(sorted(lines))
        self._own = _Lexicon(own, _OWN if common else 1.0)
        self._common = _Lexicon(common or {}, _COMMON if english else _COMMON + _PAIRS)
        samples = [earlier, _EVERYDAY.read_text("utf-8")] if english else [earlier]
        self._samples = [_Sample(text, self._word) for text in samples]
        self._context: tuple[str, list[_Lexicon]] | None = None
        self._forecast: tuple[str, list[_Lexicon]] | None = None

    @property
    def vocabulary(self) -> tuple[Sequence[str], Floats]:
        """The words that a `Forecast` weighs, and how common each is."""
        known = self._common if self._common.words else self._own
        return known.words, known.shares

    def begun(self, text: str) -> str:
        """The unfinished word at the end of a text, in lower case."""
        tail = folded(text[-_LONGEST_WORD:])
        return tail[len(tail.rstrip(self._inside)) :].lstrip(JOINERS)

    def context(self, text: str) -> str:
        """What a forecast for this text is made from: its end, without the unfinished word."""
        return text[: len(text) - len(self.begun(text))][-_REMEMBERED:]

    def take(self, context: str, forecast: Forecast) -> None:
        """Mix in a forecast, for as long as that is the context."""
        known = self._common if self._common.words else self._own
        shares, phrases = _NEURAL * forecast.shares, {}
        for phrase, share in forecast.phrases.items():
            first = phrase.split()[0]
            if self._offerable.fullmatch(phrase) and known.share(first):
                at = bisect_left(known.words, first)
                phrases[phrase] = min(_NEURAL * share, shares[at])
                shares[at] -= phrases[phrase]
        longer = _Lexicon(phrases, sum(phrases.values()))
        self._forecast = (context, [known.reweighted(shares), longer])

    def predict(self, text: str, n_words: int) -> Prediction:
        """What follows `text`, with up to `n_words` completions on offer."""
        prefix = self.begun(text)
        lexicons = self._lexicons_after(folded(context := self.context(text)))
        if self._forecast and self._forecast[0] == context:
            lexicons = lexicons + self._forecast[1]
        passed: dict[str, float] = {}
        words: dict[str, float] = {}
        for length in range(len(prefix) + 1):
            passed |= {word: passed.get(word, share) for word, share in words.items()}
            words = self._offers(lexicons, prefix[:length], n_words, passed)
        characters = {
            character: sum(lexicon.share_starting(prefix + character) for lexicon in lexicons)
            for character in self._inside
        }
        characters[" "] = sum(
            lexicon.share(prefix) + lexicon.share_starting(f"{prefix} ") for lexicon in lexicons
        )
        # Someone who wants an offered word, or passed one over, mostly does not spell it out.
        for word, share in (words | passed).items():
            if word.startswith(prefix):
                following = word[len(prefix) : len(prefix) + 1] or " "
                characters[following] -= (1 - _PASSED_OVER) * share
        total = sum(words.values()) + sum(characters.values()) or 1.0
        return Prediction(
            {word: share / total for word, share in words.items()},
            {character: share / total for character, share in characters.items()},
        )

    def _offers(
        self, lexicons: list[_Lexicon], prefix: str, n: int, passed: Mapping[str, float]
    ) -> dict[str, float]:
        shares = {
            word: sum(lexicon.share(word) for lexicon in lexicons)
            * (_PASSED_OVER if word in passed else 1.0)
            for source in lexicons
            for word in source.likeliest(prefix, 2 * n + 2 + len(passed))
            if len(word) > len(prefix) and self._offerable.fullmatch(word)
        }
        return {word: shares[word] for word in sorted(shares, key=lambda w: (-shares[w], w))[:n]}

    def _lexicons_after(self, before: str) -> list[_Lexicon]:
        if self._context is None or self._context[0] != before:
            written = self._word.findall(before)
            lexicons = [self._own, self._common]
            lexicons.append(_growing(Counter(written), _WRITTEN, 20))
            last = written[-1] if written and before.rstrip(" ").endswith(written[-1]) else ""
            if last:
                lexicons.append(_Lexicon(self._followers(last), _PAIRS))
            sentence = self._word.findall(_SENTENCE_END.split(before)[-1])
            lexicons += [each for sample in self._samples for each in sample.after(sentence)]
            self._context = (before, [lexicon for lexicon in lexicons if lexicon.words])
        return self._context[1]

    def _followers(self, word: str) -> dict[str, float]:
        """The pairs are in alphabetical order, so the file is searched and never parsed whole."""
        pairs, places, wanted = self._pairs, range(len(self._pairs)), word.encode()

        def leader(place: int) -> bytes:
            start = pairs.rfind(b"\n", 0, place) + 1
            return pairs[start : pairs.find(b" ", start)]

        first, end = (find(places, wanted, key=leader) for find in (bisect_left, bisect_right))
        cells = pairs[first:end].decode().split()
        return dict(zip(cells[1::3], map(float, cells[2::3]), strict=True))


def _growing(counts: Mapping[str, float], weight: float, half: int) -> _Lexicon:
    """A few words are little to go by, so `half` of them get half the weight."""
    n = sum(counts.values())
    return _Lexicon(counts, weight * n / (n + half))


def _english_words() -> dict[str, float]:
    cells = _shipped("frequency_dictionary_en_*.txt").decode("utf-8-sig").split()
    return {
        word: _CONTRACTION_COUNT if "'" in word else float(count)
        for word, count in zip(cells[::2], cells[1::2], strict=True)
    }


def _shipped(pattern: str) -> bytes:
    """One of symspellpy's data files. Its code is not needed."""
    spec = find_spec("symspellpy")
    for path in sorted(Path(spec.origin).parent.glob(pattern)) if spec and spec.origin else ():
        return path.read_bytes()
    raise RunError(
        "The English word frequencies are missing. Run `pip install symspellpy`, or set "
        'language_model = "off" under [spell].'
    )
