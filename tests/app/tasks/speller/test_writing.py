"""The keyboard, the language model and the copyist, with selections given and no EEG."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from photic.app.tasks.speller import keyboard as keys
from photic.app.tasks.speller.copying import in_case_of, right_steps
from photic.app.tasks.speller.draft import Draft
from photic.app.tasks.speller.keyboard import DELETE, DELETE_WORD, ENGLISH, Keyboard, folded
from photic.app.tasks.speller.keystrokes import strokes_between
from photic.app.tasks.speller.language import Forecast, LanguageModel, _shipped
from photic.app.tasks.speller.layout import Layout, leaves
from photic.app.tasks.speller.writer import Writer
from photic.core.errors import InputError
from photic.stimuli.scene import Scene
from tests.app.tasks.speller.sitting import target_of

MODEL = LanguageModel(ENGLISH, True, {})
RUSSIAN = Keyboard(letters="".join(map(chr, range(0x430, 0x450))))
SIZES = (2, 3, 4, 5, 6, 8, 12, 16, 20, 27, 32, 33, 40, 64)


def writer_for(n_targets, language=MODEL, keyboard=ENGLISH, self_paced=True):
    page = Layout(n_targets, self_paced).writing(keyboard, bool(language), True)
    return Writer(page, language)


def scene_of(writer, goal):
    typed, cursor = in_case_of(goal, writer.draft.text), len(writer.draft.before)
    return Scene(labels=writer.labels, goal=goal, typed=typed, cursor=cursor, offers=writer.offers)


def step(writer, goal, keyboard=ENGLISH):
    return right_steps(scene_of(writer, goal), keyboard.letters)[0]


def copy(writer, goal, mistakes=(), keyboard=ENGLISH):
    """The number of selections that a copyist needs after these ones."""
    for target in mistakes:
        writer.press(target % len(writer.labels))
    for n in range(2000):
        if folded(goal) in (folded(writer.draft.text), folded(writer.draft.settled_text)):
            return n
        target = step(writer, goal, keyboard)
        assert writer.prior()[target] >= 0.1 / len(writer.labels) - 1e-9
        writer.press(target)
    raise AssertionError(f"stuck at {writer.draft.text!r}")


def press(writer, *names):
    for name in names:
        if not any(name in (*label.split(), *label.split("\n")) for label in writer.labels):
            press(writer, "Back" if "123\nMore" not in writer.labels else "123", name)
        else:
            writer.press(target_of(writer.labels, name))


@pytest.mark.parametrize("n_targets", SIZES)
@pytest.mark.parametrize("keyboard", [ENGLISH, RUSSIAN, Keyboard(letters="ab", symbols="")])
def test_every_key_is_there_and_every_page_fits_the_targets(n_targets, keyboard):
    def check(page, ends_in_home):
        assert len(page) == n_targets
        assert page[-1] == keys.HOME or not ends_in_home
        for key in page:
            if key.opens:
                check(key.opens, ends_in_home)

    for self_paced in (True, False):
        page = Layout(n_targets, self_paced).writing(keyboard, True, True)
        check(page, self_paced and n_targets > 2)
        found = {key for top in page for key in leaves(top)}
        assert {DELETE, DELETE_WORD, keys.HOME, keys.UNDO, keys.CAPITAL, keys.SPEAK} <= found
        characters = {"", " ", "\n", *keyboard.letters, *keyboard.symbols}
        assert {key.character for key in found} == characters


@pytest.mark.parametrize(("n_targets", "most"), [(40, 1), (32, 1), (27, 1), (6, 2), (4, 3)])
def test_steps_for_a_common_letter(n_targets, most):
    assert max(copy(writer_for(n_targets), letter) for letter in "etaoinshrdlcumwfgy") == most


def test_one_target_is_refused():
    with pytest.raises(InputError, match="at least 2 targets"):
        Layout(1)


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


@pytest.mark.slow
@pytest.mark.parametrize("n_targets", [4, 32])
@pytest.mark.parametrize("goal", ["my.", "my ?"])
def test_any_one_slip_at_any_point_costs_only_a_few_steps(n_targets, goal):
    writer, clean = writer_for(n_targets), []
    while folded(writer.draft.text) != goal:
        clean.append(step(writer, goal))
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
    assert writer.draft.text == "Thank you, I bo"
    press(writer, "Aa", ".", "\u2423", "4", "2")
    assert writer.draft.text == "Thank you, I Bo. 42"
    press(writer, DELETE_WORD.sign, "W", "what")
    assert writer.draft.text == "Thank you, I Bo. What "
    press(writer, DELETE.sign)
    assert writer.draft.text == "Thank you, I Bo. W"


def test_a_letter_and_its_completion_are_both_right_steps():
    writer = writer_for(40)
    right = right_steps(scene_of(writer, "The end"), ENGLISH.letters)
    assert [writer.labels[k] for k in right] == ["the", "T"]


@pytest.mark.slow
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


def test_again_doubles_a_letter():
    writer = writer_for(40)
    press(writer, "A", "L", "Again")
    assert writer.draft.text == "All"


def test_the_key_of_the_word_just_chosen_gets_the_least_likely_word():
    writer = writer_for(40)
    press(writer, "T", "H", "A", "N")
    target = target_of(writer.labels, "thank")
    writer.press(target)
    prior = writer.prior()
    assert prior[target] == min(prior[target_of(writer.labels, word)] for word in writer.offers)


@pytest.mark.parametrize(("n_targets", "selections"), [(40, 8), (32, 8), (6, 17)])
def test_digits_stay_on_their_page_until_the_number_ends(n_targets, selections):
    writer = writer_for(n_targets)
    first = writer.page
    assert copy(writer, "1902.5 ") <= selections
    assert writer.page == first


def test_an_earlier_word_is_mended_with_the_cursor():
    writer = writer_for(40)
    copy(writer, "I want cold tea now.")
    press(writer, *["Word Before"] * 3, "Delete Word", "H", "O", "T")
    assert (writer.draft.before, writer.draft.after) == ("I want hot", " tea now.")
    press(writer, *["Word After"] * 4, "Space", "O")
    assert writer.draft.text == "I want hot tea now. O"


@given(st.lists(st.integers(0, 39), max_size=25))
def test_undo_takes_back_every_edit_and_redo_brings_it_back(presses):
    writer = writer_for(40)
    drafts = [writer.draft]
    for target in presses:
        if writer.page[target] not in (keys.UNDO, keys.REDO):
            writer.press(target)
            drafts += [writer.draft] * (writer.draft != drafts[-1])
    for name, expected in (("Undo", drafts[-2::-1]), ("Redo", drafts[1:])):
        for draft in expected:
            press(writer, name)
            assert writer.draft == draft


_EDITS = [*map(keys.character_key, "i. a"), DELETE, DELETE_WORD, keys.WORD_BACK, keys.WORD_ON]


@given(st.lists(st.sampled_from([*_EDITS, keys.CAPITAL, keys.UNDO, None]), max_size=25))
def test_keystrokes_keep_another_editor_in_step(edits):
    drafts, text, cursor = [Draft()], "", 0
    for key in edits:
        old = drafts[-1]
        if key == keys.UNDO:
            drafts = drafts[:-1] or drafts
        else:
            drafts.append(old.edited(key) if key else old.completed("word"))
        move, backspaces, typed, move_after = strokes_between(old, drafts[-1])
        cursor += move
        assert backspaces <= cursor <= len(text)
        text = text[: cursor - backspaces] + typed + text[cursor:]
        cursor += len(typed) - backspaces + move_after
        assert (text[:cursor], text[cursor:]) == (drafts[-1].before, drafts[-1].after)


def test_clear_leaves_the_other_editor_alone():
    draft = Draft("Dear Bo")
    assert not any(strokes_between(draft, draft.edited(keys.CLEAR)))


def test_earlier_days_teach_words_and_their_order():
    language = LanguageModel(ENGLISH, True, {}, earlier="Ask Siobhan.\nCall Siobhan Byrne.\n")
    assert "siobhan" in language.predict("Tell S", 3).words
    assert "byrne" in language.predict("Tell Siobhan ", 3).words


def test_a_forecast_offers_words_and_the_rest_of_a_sentence_for_its_own_context_only():
    language = LanguageModel(ENGLISH, False, {"very": 1, "much": 1, "kindly": 1, "oat": 9})
    shares = np.array([{"very": 0.8, "kindly": 0.2}.get(w, 0) for w in language.vocabulary[0]])
    language.take("Thank you ", Forecast(shares, {"very much": 0.5}))
    words, characters = language.predict("Thank you ", 2)
    assert list(words) == ["very much", "very"]
    assert characters["k"] > characters["o"]
    assert list(language.predict("See you ", 1).words) == ["oat"]
    writer = writer_for(40, language)
    assert copy(writer, "Thank you very much") == len("Thank you ") + 1
