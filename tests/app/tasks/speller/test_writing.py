"""The keyboard, the language model and the copyist, with selections given and no EEG."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from photic.app.tasks.speller.copying import Copyist, in_case_of, right_steps
from photic.app.tasks.speller.keyboard import (
    CAPITAL,
    DELETE,
    DELETE_WORD,
    ENGLISH,
    PAUSE,
    SPEAK,
    Keyboard,
    folded,
)
from photic.app.tasks.speller.language import LanguageModel, _shipped
from photic.app.tasks.speller.layout import first_page, leaves
from photic.app.tasks.speller.writer import Writer
from photic.core.errors import InputError
from photic.stimuli.scene import Scene

MODEL = LanguageModel(ENGLISH, True, {})
RUSSIAN = Keyboard(letters="".join(map(chr, range(0x430, 0x450))))
SIZES = (2, 3, 4, 5, 6, 8, 12, 16, 20, 27, 32, 33, 40, 64)


def writer_for(n_targets, language=MODEL, keyboard=ENGLISH):
    return Writer(first_page(keyboard, n_targets, bool(language), True), language)


def scene_of(writer, goal):
    return Scene(labels=writer.labels, goal=goal, typed=in_case_of(goal, writer.text))


def copy(writer, goal, mistakes=(), keyboard=ENGLISH):
    """The number of selections that the copyist needs after these ones."""
    for target in mistakes:
        writer.press(target % len(writer.labels))
    for n in range(2000):
        if folded(goal) in (folded(writer.text), folded(writer.settled_text)):
            return n
        target = Copyist(keyboard.letters)(scene_of(writer, goal)).target
        assert writer.prior()[target] >= 0.15 / len(writer.labels) - 1e-9
        writer.press(target)
    raise AssertionError(f"stuck at {writer.text!r}")


def press(writer, *signs):
    for sign in signs:
        shown = [label.split() for label in writer.labels]
        if not any(sign in label for label in shown):
            press(writer, "123")
            shown = [label.split() for label in writer.labels]
        writer.press(next(k for k, label in enumerate(shown) if sign in label))


@pytest.mark.parametrize("n_targets", SIZES)
@pytest.mark.parametrize("keyboard", [ENGLISH, RUSSIAN, Keyboard(letters="ab", symbols="")])
def test_every_key_is_there_once_and_every_page_fits_the_targets(n_targets, keyboard):
    def check(page):
        assert len(page) == n_targets
        for key in page:
            if key.opens:
                check(key.opens)

    check(page := first_page(keyboard, n_targets, True, True))
    keys = [key for top in page for key in leaves(top)]
    assert len(keys) == len(set(keys))
    assert {DELETE, DELETE_WORD, PAUSE, CAPITAL, SPEAK} <= set(keys)
    assert {key.character for key in keys} == {"", " ", *keyboard.letters, *keyboard.symbols}


@pytest.mark.parametrize(("n_targets", "steps"), [(40, 1), (32, 1), (27, 2), (6, 2), (4, 3)])
def test_steps_for_a_letter(n_targets, steps):
    assert max(copy(writer_for(n_targets), letter) for letter in ENGLISH.letters) == steps


def test_one_target_is_refused():
    with pytest.raises(InputError, match="at least 2 targets"):
        first_page(ENGLISH, 1, True, False)


_PIECES = [
    "the",
    "Hello",
    "I",
    "don't",
    "Zyx",
    "well-known",
    " ",
    " ",
    ",",
    ".",
    "?",
    "'",
    "7",
    "-",
]


@given(
    st.sampled_from(SIZES),
    st.booleans(),
    st.lists(st.sampled_from(_PIECES), min_size=1, max_size=5).map("".join),
    st.lists(st.integers(0, 63), max_size=6),
)
def test_any_text_can_be_copied_after_any_mistakes(n_targets, predicts, goal, mistakes):
    copy(writer_for(n_targets, MODEL if predicts else None), goal, mistakes)


@given(st.sampled_from(SIZES), st.lists(st.integers(0, 63), max_size=12))
def test_the_prior_neither_selects_nor_rules_out(n_targets, presses):
    writer = writer_for(n_targets)
    for target in presses:
        writer.press(target % n_targets)
        prior, used = writer.prior(), np.array([bool(label) for label in writer.labels])
        assert prior.sum() == pytest.approx(1)
        assert ((prior > 0) == used).all()
        assert prior.max() <= 0.7501 or used.sum() == 1


@pytest.mark.parametrize("n_targets", [4, 32])
@pytest.mark.parametrize("goal", ["my.", "my ?"])
def test_any_one_slip_at_any_point_costs_only_a_few_steps(n_targets, goal):
    gaze_policy, clean = Copyist(ENGLISH.letters), []
    writer = writer_for(n_targets)
    while folded(writer.text) != goal:
        clean.append(gaze_policy(scene_of(writer, goal)).target)
        writer.press(clean[-1])
    for done in range(len(clean)):
        for slip in range(n_targets)[-5:]:
            steps = copy(writer_for(n_targets), goal, [*clean[:done], slip])
            assert steps <= len(clean) + 12


def test_the_prior_favours_what_is_likely_until_it_is_corrected():
    writer = writer_for(40)
    press(writer, "Q")
    prior = dict(zip(writer.labels, writer.prior(), strict=True))
    assert prior["U"] > 20 * prior["Z"]
    press(writer, "U", DELETE.sign)
    assert np.ptp(writer.prior()) == 0


def test_editing():
    writer = writer_for(40)
    press(writer, "T", "H", "A", "N", "thank", "you", ",", "\u2423", "I", "\u2423", "B", "O")
    assert writer.text == "Thank you, I bo"
    press(writer, "Aa", ".", "\u2423", "4", "2")
    assert writer.text == "Thank you, I Bo. 42"
    press(writer, DELETE_WORD.sign, "W", "what")
    assert writer.text == "Thank you, I Bo. What "
    press(writer, DELETE.sign)
    assert writer.text == "Thank you, I Bo. W"


def test_a_letter_and_its_completion_are_both_right_steps():
    writer = writer_for(40)
    right = right_steps(scene_of(writer, "The end"), ENGLISH.letters)
    assert [writer.labels[k] for k in right] == ["the", "T"]


def test_word_pairs_are_found_as_a_full_parse_finds_them():
    rows = [line.split() for line in _shipped("frequency_bigram*").decode().splitlines()]
    for word in ("a", "thank", "the", rows[0][0], rows[-1][0], "zzyzx"):
        assert MODEL._followers(word) == {b: float(n) for a, b, n in rows if a == word}


def test_own_words_and_words_already_written_are_offered():
    assert "siobhan" not in MODEL.predict("Ask Sio", 3).words
    assert "siobhan" in LanguageModel(ENGLISH, True, {"siobhan": 1}).predict("Ask S", 3).words
    assert "siobhan" in MODEL.predict("Siobhan came. Ask Sio", 3).words


def test_another_language():
    word = "".join(map(chr, (0x43F, 0x440, 0x438, 0x432, 0x435, 0x442)))
    language = LanguageModel(RUSSIAN, False, {word: 1})
    assert copy(writer_for(40, language, RUSSIAN), word.title(), keyboard=RUSSIAN) == 1
    assert copy(writer_for(40, None, RUSSIAN), word.title(), keyboard=RUSSIAN) == 6
