"""What differs between computers: sound, the order of screens, and how Pillow sets text."""

import ctypes
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont, features

from photic.stimuli.screen import host, style
from photic.stimuli.screen.tone import play_tone

HEBREW = "\u05e9\u05dc\u05d5\u05dd"
ARABIC = "\u0627\u0646\u0638\u0631 \u0625\u0644\u0649 \u0627\u0644\u0647\u062f\u0641"


def test_a_sound_device_that_fails_as_it_loads_only_silences_the_tone(tmp_path, monkeypatch):
    code = "class PortAudioError(Exception): pass\nraise PortAudioError('Error initializing')"
    (tmp_path / "sounddevice.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "sounddevice", raising=False)
    assert play_tone(440) is False


def qt_screen(x, y):
    return SimpleNamespace(geometry=lambda: SimpleNamespace(x=lambda: x, y=lambda: y))


def test_screens_are_numbered_as_the_stimulus_window_numbers_them(monkeypatch):
    def enumerate_monitors(_context, _clip, callback, _data):
        for sides in ((-1920, 0, 0, 1080), (0, 0, 2560, 1440), (2560, 200, 4480, 1280)):
            callback(None, None, (ctypes.c_int32 * 4)(*sides), None)

    main, right, left = qt_screen(0, 0), qt_screen(2560, 200), qt_screen(-1920, 0)
    windows = SimpleNamespace(user32=SimpleNamespace(EnumDisplayMonitors=enumerate_monitors))
    monkeypatch.setattr(ctypes, "windll", windows, raising=False)
    assert host.numbered([main, right, left]) == [left, main, right]
    monkeypatch.setattr(ctypes, "windll", None)
    assert host.numbered([main, right, left]) == [main, right, left]


@pytest.fixture
def drawn(monkeypatch):
    def draw(text, raqm):
        monkeypatch.setattr(style, "features", SimpleNamespace(check=lambda _: raqm))
        image, face = Image.new("L", (400, 60)), style.font.__wrapped__(32)
        ImageDraw.Draw(image).text((200, 30), text, 255, face, "mm")
        return np.asarray(image).ravel()

    return draw


def test_without_raqm_hebrew_runs_from_the_right_and_arabic_is_accepted(drawn):
    image = Image.new("L", (400, 60))
    face = ImageFont.truetype(style.font(32).path, 32, layout_engine=ImageFont.Layout.BASIC)
    ImageDraw.Draw(image).text((200, 30), HEBREW[::-1], 255, face, "mm")
    assert np.array_equal(drawn(HEBREW, raqm=False), np.asarray(image).ravel())
    assert style.lacking(f"{HEBREW}\n{ARABIC}") == ""
    assert style.lacking("\u07ca") == "\u07ca"  # N'Ko, which only Raqm can join


@pytest.mark.skipif(not features.check("raqm"), reason="Raqm is the reference")
@pytest.mark.parametrize("text", [ARABIC, f"{HEBREW} 12 (Oz).", f"\u200f3 \u2067{ARABIC}\u2069"])
def test_without_raqm_text_looks_as_it_does_with_it(drawn, text):
    def blurred(pixels):
        return pixels.reshape(15, 4, 50, 8).mean(axis=(1, 3)).ravel()

    assert np.corrcoef(blurred(drawn(text, False)), blurred(drawn(text, True)))[0, 1] > 0.95
