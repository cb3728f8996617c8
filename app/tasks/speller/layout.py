"""Spreading the speller's pages over however many targets there are."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from photic.app.tasks.speller import keyboard as keys
from photic.app.tasks.speller.keyboard import BACK, BLANK, HOME, Key, Keyboard, character_key
from photic.core.errors import InputError

Page = tuple[Key, ...]
"""One key for each target."""

# From this many targets, this many offer words.
_WORD_KEYS = ((40, 5), (16, 3), (8, 2), (2, 1))
# With fewer targets, a page has no room for both Back and Home.
_ROOMY = 8
# With fewer, letters lie in groups, so a double letter never needs one target twice in a row.
_FEWEST_FOR_AGAIN = 20
_EDITING = (
    keys.UNDO,
    keys.REDO,
    keys.CAPITAL,
    keys.WORD_BACK,
    keys.WORD_ON,
    keys.NEW_LINE,
    keys.SAVE_PHRASE,
    keys.CLEAR,
    keys.DELETE_WORD,
)


@dataclass(frozen=True)
class Layout:
    """Makes pages. With `self_paced`, the last target of each is Home, if there are 3 or more."""

    n_targets: int
    self_paced: bool = True

    def __post_init__(self) -> None:
        if self.n_targets < 2:
            raise InputError("A speller needs at least 2 targets. Use a stimulus such as mseq-63.")

    def writing(self, keyboard: Keyboard, offers_words: bool, speaks: bool) -> Page:
        """The page that every character starts from. Digits and editing hang from its keys."""
        n_words = next(n for least, n in _WORD_KEYS if self.n_targets >= least) * offers_words
        letters = [character_key(letter) for letter in keyboard.letters]
        marks = [character_key(symbol) for symbol in keyboard.symbols if not symbol.isdigit()]
        digits = [character_key(symbol) for symbol in keyboard.symbols if symbol.isdigit()]
        speak, home = [keys.SPEAK] * speaks, [HOME] * (not self._home)
        again = [keys.AGAIN] * (self.self_paced and self.n_targets >= _FEWEST_FOR_AGAIN)
        behind = self._numbers(digits, marks, [*home, *speak, *_EDITING], again)
        words = [Key("", word=index) for index in range(n_words)]
        tools = [*again, keys.NUMBERS._replace(opens=behind), keys.DELETE, keys.SPACE, *words]
        slots = self.n_targets - len(self._home)
        wanted = [*marks[:1], *home, *speak, keys.UNDO, *marks[2:3], *marks[1:2], keys.DELETE_WORD]
        wanted += [*marks[3:], keys.CAPITAL, *digits]
        promoted = wanted[: max(0, slots - len(letters) - len(tools))]
        tools = [*sorted(promoted, key=lambda key: bool(key.caption)), *tools]

        # A few letters too many go one step further down, so that the others need not.
        room = slots
        while room * self._inner_slots <= len(letters) + len(tools):
            room *= self._inner_slots
        n_moved = len(letters) + len(tools) - room + 1
        if 1 < n_moved < min(self._inner_slots + 2, len(letters)):
            rare = list(dict.fromkeys(keyboard.rare + keyboard.letters[::-1]))[:n_moved]
            moved = self._group([key for key in letters if key.character in rare])
            letters = [*(key for key in letters if key.character not in rare), moved]
        return (*_padded(self._grouped(letters + tools, slots, len(tools)), slots), *self._home)

    def home(self, answers: Sequence[Key], others: Sequence[Key]) -> Page:
        """Yes, No and Help, and then as many others as fit. The rest are behind More."""
        n, listed = self.n_targets, [*(answers if self.n_targets > 3 else answers[::-1]), *others]
        # The gaze that opened this page still rests on the last target.
        if len(listed) < n:
            return _spaced(listed, n)
        return (*listed[: n - 1], keys.MORE._replace(opens=self._listing(listed[n - 1 :])))

    def phrases(self, pages: Mapping[str, Sequence[str]]) -> Page:
        """A key for each titled page. Phrases with no title come first, on this page itself."""
        said = {title: [Key(one, says=one) for one in page] for title, page in pages.items()}
        untitled = said.pop("", [])
        titled = [Key(f"{title} \u2026", opens=self._listing(page)) for title, page in said.items()]
        return self._listing([*untitled, *titled])

    def rest(self) -> Page:
        """Nothing but Home."""
        return (*[BLANK] * (self.n_targets - 1), HOME)

    @property
    def _home(self) -> Page:
        return (HOME,) if self.self_paced and self.n_targets > 2 else ()

    @property
    def _exits(self) -> Page:
        """Two targets leave no room for any: a wrong turn is typed out and deleted."""
        if self._home:
            return (BACK, HOME) if self.n_targets >= _ROOMY else (HOME,)
        return (BACK,) if self.n_targets > 2 else ()

    @property
    def _inner_slots(self) -> int:
        return self.n_targets - len(self._exits)

    def _numbers(
        self, digits: list[Key], marks: list[Key], commands: list[Key], again: list[Key]
    ) -> Page:
        """All that a number needs, so that this page can stay open until the number ends."""
        slots, tools = self._inner_slots, [*again, keys.DELETE, keys.SPACE]
        if len(digits + marks + commands + tools) > slots:
            commands = [keys.EDIT._replace(opens=self._inner(commands, len(commands)))]
        if len(digits + marks + commands + tools) > slots:
            marks, tools = [self._group([*marks[::-1], keys.DELETE])], [keys.SPACE]
        return self._inner(digits + marks + commands + tools, len(marks + commands + tools))

    def _listing(self, listed: Sequence[Key]) -> Page:
        """Keys that are read, and so cannot share a target: what does not fit is behind More."""
        slots = self._inner_slots
        if not self._exits and HOME not in listed:
            listed = [*listed, HOME]
        if len(listed) > slots:
            rest = self._listing(listed[slots - 1 :])
            listed = [*listed[: slots - 1], keys.MORE._replace(opens=rest)]
        return (*_spaced(listed, slots), *self._exits)

    def _inner(self, listed: Sequence[Key], n_tools: int = 0) -> Page:
        slots = self._inner_slots
        return (*_padded(self._grouped(listed, slots, n_tools), slots), *self._exits)

    def _group(self, listed: Sequence[Key]) -> Key:
        return listed[0] if len(listed) == 1 else Key("", opens=self._inner(listed, len(listed)))

    def _grouped(self, listed: Sequence[Key], slots: int, n_tools: int) -> list[Key]:
        """At most `slots` keys in as few steps as can be. Spare room goes to the last `n_tools`."""
        size = 1
        while size * slots < len(listed):
            size *= self._inner_slots
        if size == 1:
            return list(listed)
        kept = max(n for n in range(n_tools + 1) if len(listed) - n <= size * (slots - n))
        rest = listed[: len(listed) - kept]
        size = math.ceil(len(rest) / (slots - kept))
        groups = [self._group(rest[i : i + size]) for i in range(0, len(rest), size)]
        return [*groups, *listed[len(rest) :]]


def leaves(key: Key) -> Iterator[Key]:
    """The keys that do something, at or behind a key. The ways out of a page do not count."""
    if not key.opens:
        yield from [key] * (key not in (BACK, BLANK))
    for inner in _inside(key):
        yield from leaves(inner)


def labels(page: Page, words: Sequence[str]) -> tuple[str, ...]:
    """What is written on each target, with `words` on offer."""
    return tuple(_label(key, words) for key in page)


def _inside(key: Key) -> Page:
    has_exit = len(key.opens) > 2
    return tuple(inner for inner in key.opens[: -1 if has_exit else None] if inner != BACK)


def _label(key: Key, words: Sequence[str]) -> str:
    if key.caption:
        return f"{key.sign}\n{key.caption}"
    signs = list(_signs(key, words))
    offered = [sign for sign in signs if sign in words]
    short = [sign for sign in signs if sign not in words]
    across = len(short) if len(short) <= 3 else math.ceil(math.sqrt(len(short)))
    rows = [" ".join(short[i : i + across]) for i in range(0, len(short), across or 1)]
    return "\n".join(rows + offered)


def _signs(key: Key, words: Sequence[str]) -> Iterator[str]:
    if key.word is not None:
        yield from filter(None, words[key.word : key.word + 1])
    elif key.sign:
        yield key.sign
    else:
        for inner in _inside(key):
            yield from _signs(inner, words)


def _padded(listed: Sequence[Key], slots: int) -> Page:
    return (*listed, *[BLANK] * (slots - len(listed)))


def _spaced(listed: Sequence[Key], slots: int) -> Page:
    """With room to spare, a blank lies between keys, where the eyes can rest."""
    if 2 * len(listed) <= slots:
        listed = [each for key in listed for each in (key, BLANK)]
    return _padded(listed, slots)
