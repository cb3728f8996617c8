"""Pages, speech, memory and keystrokes, with keys pressed by name."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from copy import copy

import pytest

from photic.app.engine.people import forget, person_folder
from photic.app.tasks.speller import keystrokes, outlets
from photic.app.tasks.speller.keyboard import ENGLISH
from photic.app.tasks.speller.language import LanguageModel
from photic.app.tasks.speller.neural import Forecaster
from photic.core.errors import InputError
from tests.app.tasks.speller.sitting import Hands, plan_for

# The English word lists take most of a second to load.
PLAIN = {"spell.language_model": "own"}


@pytest.fixture(autouse=True)
def spoken(tmp_path, monkeypatch):
    """All that the voice is handed."""
    texts = []

    class Voice:
        speak = staticmethod(texts.append)
        __init__ = close = lambda *_: None

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PHOTIC_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(outlets, "speech_command", lambda voice: ["voice"])
    monkeypatch.setattr(outlets, "Voice", Voice)
    return texts


SAID = [
    ["Do not call Dr. Peters."],
    ["Give me 2.5 mg."],
    ["Come at 9 a.m. on Monday, e.g. with J. Smith."],
    ["I need 2.", "No!", "So do I.", "Why?"],
]


@pytest.mark.parametrize("sentences", SAID)
def test_each_sentence_is_spoken_whole_as_it_is_finished(spoken, sentences):
    with Hands(**PLAIN, **{"spell.speak": True}) as hands:
        hands.write(" ".join(sentences))
    assert [text.lower() for text in spoken] == [text.lower() for text in sentences]


@pytest.mark.parametrize("sentences", SAID)
def test_speak_says_all_since_it_last_spoke_and_then_repeats_it(spoken, sentences):
    with Hands(**PLAIN) as hands:
        hands.write("Hi")
        hands.press("Speak")
        hands.write(". " + " ".join(sentences))
        hands.press("Speak", "Speak")
    assert [text.lower() for text in spoken] == ["hi", *[" ".join(sentences).lower()] * 2]


@pytest.mark.parametrize(
    ("first", "keys", "then", "said"),
    [
        ("Yes. Give me 2.", [], "5 mg", "Give me 2.5 mg"),
        ("Yes. Give me 2", [], ".5 mg", "Give me 2.5 mg"),
        ("Yes. Give me 2", [], "0 mg", "Give me 20 mg"),
        ("Yes. I am not", ["Delete", "Delete", "Delete"], "hot", "I am hot"),
        ("Yes. I am hot no", ["Delete", "Delete", "Delete"], "", "I am hot"),
    ],
)
def test_a_mended_or_continued_sentence_is_spoken_from_its_start(spoken, first, keys, then, said):
    with Hands(**PLAIN) as hands:
        hands.write(first)
        hands.press("Speak", *keys)
        hands.write(then)
        hands.press("Speak")
    assert spoken == [first, said]


@pytest.mark.parametrize("preset", ["gold-126", "mseq-63", "hfcc-27", "gold-6", "mseq-31"])
def test_yes_no_and_help_are_two_selections_from_every_page(spoken, preset):
    def pages(page):
        yield page
        for key in page:
            yield from pages(key.opens) if key.opens else ()

    with Hands(preset, **PLAIN) as hands:
        speller, roots = hands.speller, []
        for name in ("WRITE", "PHRASES", "REST", "HOME"):
            speller.open(getattr(sys.modules["photic.app.tasks.speller.keyboard"], name))
            roots.append(copy(speller.writer.page))
        for page in [page for root in roots for page in pages(root) if page != roots[-1]]:
            for answer in ("Yes", "No"):
                speller.writer.open(page)
                hands.press("Home", answer)
                assert spoken.pop() == answer
            speller.writer.open(page)
            hands.press("Home", "Help")
            assert speller.alarm.is_on
            speller.alarm.switch(False)


def test_the_user_can_end_a_call_for_help():
    with Hands(**PLAIN) as hands:
        hands.press("Home", "Help", "Help")
        assert "HELP" in hands.speller.scene().message
        hands.press("End Alarm")
        assert not hands.speller.alarm.is_on


def test_a_stored_phrase_is_three_selections_away(spoken):
    with Hands(**PLAIN) as hands:
        hands.press("Home", "Phrases", "I can't breathe.")
        assert spoken == [hands.speller.scene().message] == ["I can't breathe."]


def test_text_words_and_phrases_are_there_the_next_day_until_the_person_is_forgotten(spoken):
    flags = PLAIN | {"recording.participant": "P07"}
    with Hands(**flags) as hands:
        hands.write("Ask Siobhan.")
        hands.press("123", "Save Phrase", "123", "Clear")
        hands.write("Dear Bo")
        # A crash closes nothing, so the file must be whole already.
        path, until_s = person_folder("P07") / "writing.json", time.monotonic() + 20
        before = None
        while before != "Dear bo":
            assert time.monotonic() < until_s
            time.sleep(0.01)
            # Windows refuses to open a file in the moment that it is replaced.
            with suppress(FileNotFoundError, PermissionError):
                before = json.loads(path.read_text())["before"]
    with Hands(**flags) as hands:
        assert hands.speller.scene().typed == "Dear bo"
        hands.press("Space", "siobhan", "Home", "Phrases", "Saved", "Ask siobhan.")
        assert spoken == ["Ask siobhan."]
    with Hands(**PLAIN, **{"recording.participant": "P08"}) as hands:
        assert hands.speller.scene().typed == ""
    forget("P07")
    with Hands(**flags) as hands:
        assert (hands.speller.scene().typed, any(hands.speller.writer.offers)) == ("", False)


def test_a_damaged_memory_is_set_aside_and_writing_goes_on():
    (folder := person_folder("P07")).mkdir(parents=True)
    (folder / "writing.json").write_text('{"before": "Dea')
    with Hands(**PLAIN, **{"recording.participant": "P07"}) as hands:
        hands.write("A")
    assert any("damaged" in line for line in hands.said)
    assert (folder / "writing-unread.json").read_text() == '{"before": "Dea'


def test_clear_keeps_the_text_in_its_file_and_can_be_undone(tmp_path):
    with Hands(**PLAIN, **{"spell.save_to": tmp_path / "letter.txt"}) as hands:
        hands.write("One")
        hands.press("123", "Clear", "Undo", "S", "123", "Clear", "T")
    assert (tmp_path / "letter.txt").read_text() == "Ones\nT\n"


_STAND_IN = """
import pickle, sys, time, numpy as np
from photic.app.tasks.speller.neural import Answer, Forecast
def send(message):
    pickle.dump(message, sys.stdout.buffer); sys.stdout.flush()
_, (words, counts), _ = pickle.load(sys.stdin.buffer)
send(None)
while (context := pickle.load(sys.stdin.buffer)) != "C ":
    shares = np.array([word == "zebra" for word in words], dtype=float)
    send(Answer(context, Forecast(shares, {}), 0.1 if context == "A " else 1.0, True))
"""


@pytest.mark.slow
def test_a_forecast_changes_the_offers_only_in_time_and_its_failure_stops_nothing(monkeypatch):
    def forecaster(*arguments, **options):
        return Forecaster(*arguments, **options, command=[sys.executable, "-c", _STAND_IN])

    monkeypatch.setattr("photic.app.tasks.speller.speller.Forecaster", forecaster)
    monkeypatch.setattr("photic.app.tasks.speller.task.check_neural", lambda: None)
    with Hands(**{"spell.neural_model": "stand-in"}) as hands:
        for letter, is_offered in (("A", True), ("B", False), ("C", False)):
            hands.press("123", "Clear", letter, "Space")
            for _ in range(15):
                hands.speller.on_turn(hands.loop)
                hands.loop.now_s += 0.1
            assert ("zebra" in hands.speller.writer.offers) == is_offered
    assert "Writing goes on without it" in hands.said[-1]


def test_keystrokes_are_refused_where_the_desktop_forbids_them(monkeypatch):
    monkeypatch.setattr(keystrokes, "find_spec", lambda name: True)
    monkeypatch.setattr(keystrokes.sys, "platform", "linux")
    monkeypatch.setenv("WAYLAND_DISPLAY", "wayland-0")
    with pytest.raises(InputError, match="Wayland, which forbids"):
        plan_for("gold-126", "", **{"spell.keystrokes": True})


_EDITOR = """
import sys, tkinter
text = tkinter.Text(tkinter.Tk())
text.pack(); text.wait_visibility(); text.focus_force(); text.update()
print("ready", flush=True)
text.tk.createfilehandler(sys.stdin, tkinter.READABLE, lambda *_: text.quit())
text.mainloop()
text.tk.deletefilehandler(sys.stdin)
for _ in range(10):
    text.update(); text.after(20)
print(ascii(text.get("1.0", "end-1c")))
"""
_WRITER = """
from tests.app.tasks.speller.sitting import Hands
flags = {"spell.keystrokes": True, "spell.private": True, "spell.language": "de"}
with Hands(**flags) as hands:
    hands.write("Sch\\u00f6n kalt, 2.5!")
    hands.press("123", *["Word Before"] * 2, "Delete Word", "W", "A", "R", "M")
"""


@pytest.mark.skipif(not shutil.which("Xvfb"), reason="Xvfb is not installed")
@pytest.mark.skipif(not keystrokes.find_spec("pynput"), reason="pynput is not installed")
@pytest.mark.slow
def test_keystrokes_arrive_in_another_program(xvfb, request):
    pytest.importorskip("tkinter")
    env = {**os.environ, **xvfb, "WAYLAND_DISPLAY": ""}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", _EDITOR], env=env, **pipes) as editor:
        assert editor.stdout.readline() == "ready\n"
        command = [sys.executable, "-c", _WRITER]
        subprocess.run(command, env=env, cwd=request.config.rootpath, check=True)
        assert editor.communicate()[0].strip() == ascii("Sch\u00f6n warm, 2.5!")


def test_the_next_word_follows_the_last_two_in_what_the_user_wrote_before():
    earlier = "My left knee hurts. Your left shoe is off. " * 3
    model = LanguageModel(ENGLISH, False, {}, earlier=earlier)
    assert list(model.predict("Hi. My left ", 1).words) == ["knee"]
    assert list(model.predict("Hi. Your left ", 1).words) == ["shoe"]
    assert set(model.predict("Hi. ", 2).words) == {"my", "your"}
