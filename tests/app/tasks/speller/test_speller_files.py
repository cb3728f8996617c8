"""Keyboards, word lists, the saved text and speech."""

import os
import queue
import shutil
import subprocess
import sys
import unicodedata

import pytest

from photic.app.tasks.speller.keyboard import ENGLISH, Keyboard, load_keyboard
from photic.app.tasks.speller.saving import TextFile
from photic.app.tasks.speller.speech import Voice, speech_command
from photic.app.tasks.speller.wordlist import load_words
from photic.core.errors import InputError

GERMAN = Keyboard(letters="abcdefghijklmnopqrstuvwxyzäöüß")


def saved(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "file").write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize(
    "text",
    [
        "und 1200\nGrüße 30\n",
        "word,count\r\nund,1200\r\nGrüße,30\r\n,\r\n",
        'My words\n\n"Wort";"Anzahl"\n"und";"1.200"\n"Grüße";"30"\n',
        "# by hand\nund\t1 200\nGrüße\t30,0\nnie\t0\n",
        'und,"1,200"\nGrüße,3.0E+01',
        "word\tn\trank\nund\t1200\t1\nGrüße\t30\t2",
        "und,1200,checked\nGrüße,30,new",
        "1200 und\n30 Grüße\n",
        unicodedata.normalize("NFD", "und 700\nGrüße 30\nUND 500"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_counted_words_however_saved(tmp_path, text, encoding):
    assert load_words(saved(tmp_path, text, encoding), GERMAN) == ({"und": 1200, "grüße": 30}, [])


def test_plain_words_and_running_text(tmp_path):
    path = saved(tmp_path, "O\u2019Brien\nAnna-Lena, Zoë\nCall Bo (at 5) now. Bo!\n")
    counts = {"o'brien": 1, "anna-lena": 1, "call": 1, "bo": 2, "at": 1, "now": 1}
    assert load_words(path, ENGLISH) == (counts, ["zoë"])


def test_a_number_in_running_text_does_not_make_it_a_table(tmp_path):
    counts, _ = load_words(saved(tmp_path, "Anna\nBo\nCy\nroom 12\n"), ENGLISH)
    assert counts.keys() == {"anna", "bo", "cy", "room"}


@pytest.mark.parametrize(
    ("text", "encoding", "cause"),
    [
        ("", "utf-8", "no word"),
        ("Grüße", "cp1252", "Save the file as UTF-8"),
        ("a 1\nb -2", "utf-8", "line 2: '-2' is no count"),
        ("a 1e999", "utf-8", "is no count"),
    ],
)
def test_bad_word_lists(tmp_path, text, encoding, cause):
    with pytest.raises(InputError, match=cause):
        load_words(saved(tmp_path, text, encoding), GERMAN)


@pytest.mark.parametrize("letters", ['"A Ä b"', '["a", "a\u0308", "B"]', '"aäbA"'])
def test_keyboard_spellings(tmp_path, letters):
    assert load_keyboard(saved(tmp_path, f"Letters = {letters}")).letters == "aäb"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('letters = ["a", "ch"]', "several characters"),
        ('letters = "a,b"', "both a letter and a symbol"),
        ('letters = "ab"\nrare = "z"', "not under letters"),
        ('letters = "a\u4e2d"', "cannot show"),
        ('leters = "ab"', "Did you mean 'letters'"),
    ],
)
def test_bad_keyboards(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        load_keyboard(saved(tmp_path, text))


def test_saving_never_overwrites(tmp_path):
    (earlier := tmp_path / "letter.txt").write_text("Dear")
    file = TextFile(earlier, pytest.fail)
    file.save("Grüße")
    file.close()
    texts = {path.name: path.read_text("utf-8") for path in tmp_path.iterdir()}
    assert texts == {"letter.txt": "Dear", "letter-2.txt": "Grüße\n"}


def test_a_failed_save_is_reported_and_tried_again(tmp_path):
    said = queue.SimpleQueue()
    file = TextFile(tmp_path / "new" / "text.txt", said.put)
    shutil.rmtree(tmp_path / "new")
    file.save("kept")
    assert "Cannot save" in said.get(timeout=20)
    (tmp_path / "new").mkdir()
    file.close()
    assert file.path.read_text() == "kept\n"


def test_text_reaches_the_voice_as_text(tmp_path, monkeypatch):
    program = tmp_path / "espeak-ng"
    program.write_text(f"#!{sys.executable}\nimport sys\nsys.exit(repr([*sys.argv[1:], input()]))")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    said = queue.SimpleQueue()
    Voice(speech_command("de"), "de", said.put).speak("-w x; $(date) ü")
    assert "['-b', '1', '--stdin', '-v', 'de', '-w x; $(date) ü']" in said.get(timeout=20)


@pytest.mark.skipif(not shutil.which("espeak-ng"), reason="espeak-ng is not installed")
def test_espeak_speaks_its_standard_input():
    done = subprocess.run([*speech_command(), "--stdout"], input=b"Hello\n", capture_output=True)
    assert done.stdout.startswith(b"RIFF")
    assert len(done.stdout) > 10_000
