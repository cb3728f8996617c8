"""Keyboards, word lists, the saved text and speech."""

import os
import queue
import shutil
import subprocess
import sys
import unicodedata

import pytest

from photic.app.tasks.speller.keyboard import ENGLISH, Keyboard, load_keyboard
from photic.app.tasks.speller.language import LanguageModel
from photic.app.tasks.speller.languages import find_language, keyboard_of, word_counts
from photic.app.tasks.speller.phrases import PhraseBook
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
    found, (remark,) = load_words(path, ENGLISH)
    assert found == counts
    assert "cannot write 1 of the words" in remark
    assert "'zoë'" in remark


@pytest.mark.parametrize(
    "text",
    [
        "word,count\ntea,95\nnurse,80\nwater,120\nTotal,295",
        "Summe;295\nwater;120\ntea;95\nnurse;80",
        'nurse,80\ntea,95\n"Grand total",295\nwater,120',
        "tea 95\nnurse 80\nwater 120\n\u0418\u0442\u043e\u0433\u043e 295",
        "tea,0.322\nnurse,0.271\nwater,0.406\nAll,1",
    ],
)
def test_a_total_is_left_out_with_a_remark(tmp_path, text):
    counts, (remark,) = load_words(saved(tmp_path, text), ENGLISH)
    assert counts.keys() == {"tea", "nurse", "water"}
    assert "sum of the others" in remark


@pytest.mark.parametrize(
    "text", ["tea,95\nnurse,80\ntotal,60", "total 3\ntea 2\nnurse 1", "tea 5\ntotal 5"]
)
def test_a_word_is_not_taken_for_a_total(tmp_path, text):
    counts, remarks = load_words(saved(tmp_path, text), ENGLISH)
    assert ("total" in counts, remarks) == (True, [])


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


@pytest.mark.parametrize(
    ("name", "n_letters", "begun", "word"),
    [
        ("de", 30, "m\u00f6", "m\u00f6chte"),
        ("FA_ir", None, "\u0633\u0644", "\u0633\u0644\u0627\u0645"),
    ],
)
def test_a_language_needs_no_file(name, n_letters, begun, word):
    language = find_language(name)
    keyboard = keyboard_of(language.code)
    assert len(keyboard.letters) == n_letters or 32 <= len(keyboard.letters) <= 37
    assert not keyboard.lacks("".join(language.answers))
    model = LanguageModel(keyboard, False, {}, word_counts(language.code))
    assert word in model.predict(begun, 5).words


@pytest.mark.parametrize(("name", "cause"), [("zh", "cannot show"), ("german", "de")])
def test_bad_languages(name, cause):
    with pytest.raises(InputError, match=cause):
        find_language(name)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_phrases_however_saved(tmp_path, encoding):
    text = '# Mine\r\nWait!\r\n\r\n[ Care ]\r\n"Turn me, please"\r\n\u2022  Tea\r\n[Empty]\r\n'
    book = PhraseBook(saved(tmp_path, text, encoding), True, pytest.fail)
    assert book.pages() == {"": ["Wait!"], "Care": ["Turn me, please", "Tea"]}


def test_a_saved_phrase_joins_a_carer_s_edits_and_can_be_taken_back(tmp_path):
    book = PhraseBook(path := tmp_path / "phrases.txt", True, pytest.fail)
    assert "I can't breathe." in book.pages()[""]
    path.write_text("# Ours\n[Care]\nTea\n")
    book.keep(["One.", "Two."])
    book.keep(["One."])
    assert path.read_text() == "# Ours\n[Care]\nTea\n\n[Saved]\nOne.\n"


def test_a_phrase_file_that_cannot_be_read_is_left_as_it_is(tmp_path):
    said, path = [], saved(tmp_path, "Tea\n")
    book = PhraseBook(path, True, said.append)
    book.pages()
    path.write_bytes(b"Gr\xfc\xdfe\n")
    book.keep(["One."])
    assert book.pages() == {"": ["Tea"], "Saved": ["One."]}
    assert path.read_bytes() == b"Gr\xfc\xdfe\n"
    assert "UTF-8" in said[0]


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


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is a script with a #! line")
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
