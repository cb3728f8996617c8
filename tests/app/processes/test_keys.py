"""What a terminal's characters may order, however they are cut up and however late each is."""

import sys
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from photic.app.engine.orders import HEARTBEAT, Order, Place
from photic.app.processes.keys import ArmingKey
from photic.app.processes.terminal import TaskKey, Terminal

LOOK_S = 0.01
SEQUENCES = ["\x1b[A", "\x1bOA", "\x1b[1;5A", "\x1b[[A", "\x1b[a", "\x1b[1;2q", "\x1b]11;a\x07"]
SEQUENCES += ["\x1b[200~a\x1b[201~", "\x1bPa\x1b\\"]


def typed(*steps, keys=()):
    """The orders from text that arrives in one read, and seconds in which nothing does."""
    terminal, reads, now_s, orders = Terminal(keys=keys), [], 0.0, []
    terminal._reads_keys, terminal._place = True, Place("the terminal", lambda: now_s)
    for step in (*steps, 2.0):
        reads += [step] if isinstance(step, str) else [""] * round(step / LOOK_S)
    terminal._typed = iter(reads).__next__
    for _ in reads:
        now_s += LOOK_S
        orders += [order for order in terminal.orders() if order.name != HEARTBEAT]
    return orders


def words(*steps, **options):
    return [f"{order.name}:{order.text}".rstrip(":") for order in typed(*steps, **options)]


@pytest.mark.parametrize("key", "aA")
def test_the_key_pressed_once_and_alone_arms_as_of_when_it_was_pressed(key):
    (order,) = typed(1.0, key)
    assert (order.name, order.place) == ("arm", "the terminal")
    assert 0.99 <= order.given_s <= 1.01
    assert words(" ", 0.3, key) == ["stop", "arm"]
    assert words("\x1b", 0.3, key) == ["stop", "arm"]
    assert words("\x1b[I", key) == ["arm"]


def test_the_up_arrow_in_two_reads_does_not_arm():
    assert set(words("\x1b", "[A")) == set(words("\x1b[", "A")) == {"stop"}


@given(
    st.sampled_from(SEQUENCES), st.lists(st.sampled_from([None, 0, 0.05, 0.4, 0.9]), min_size=13)
)
def test_no_sequence_gives_any_order_but_stop(sequence, gaps_s):
    steps = [""]
    for letter, gap_s in zip(sequence, gaps_s, strict=False):
        steps[-1] += letter
        steps += [] if gap_s is None else [gap_s, ""]
    assert set(words(*steps)) == {"stop"}


@pytest.mark.parametrize(
    "steps",
    [["a a"], ["ab"], ["ba"], ["a\n"], ["b", 0.1, "a"], ["a", 0.5, "b"], ["\x1ba"], ["\x1b", "a"]],
    ids=repr,
)
def test_a_paste_typing_or_alt_does_not_arm(steps):
    assert "arm" not in words(*steps)


@pytest.mark.parametrize("delay_s", [0.25, 0.5, 0.66])
@pytest.mark.parametrize("every_s", [0.03, 0.5])
def test_a_held_key_never_arms(delay_s, every_s):
    assert set(words("a", delay_s, *["a", every_s] * 8)) == {"stop"}


def test_a_held_key_that_is_slow_to_repeat_stops_what_it_armed():
    assert words("a", 1.0, *["a", 0.03] * 3) == ["arm", "stop", "stop"]


@pytest.mark.parametrize("is_held", [False, True])
def test_a_window_knows_that_the_key_is_still_down(is_held):
    key, place, orders = ArmingKey(), Place("a window", iter([0, 0.01, 0.8, 2]).__next__), []
    for keys in (["lshift", "a"], [], []):
        place.heartbeat()
        orders.append(key.look(keys, place, is_held and place.looked_s < 1))
    assert orders == [None, None if is_held else Order("arm", "a window", 0), None]


@pytest.mark.parametrize("before", ["\x1b", "\x1b[", "\x1b[1;", "\x1bO", "\x1b]", "\x1b[200~"])
def test_space_stops_whatever_came_before_it(before):
    assert typed(before, 0.1, " ")[-1].given_s > 0.1


def test_losing_the_keyboard_is_told_even_in_two_reads():
    assert words("\x1b[O") == ["key:unfocused"]
    assert words("\x1b", "[O") == ["stop", "key:unfocused"]


def test_a_task_s_own_keys_take_a_line_of_text():
    keys = [TaskKey("n", "note", "", "Note"), TaskKey("e", "end-break", "")]
    line = ["NOz q\u00e9x\x7f", "\x1b", 0.1, "[D", "\x1b[200~ a\nq\x1b[201~"]
    assert words("7.5\x7f\n", *line, "\ne", "nno\x1b", 0.5, " ", keys=keys) == [
        *("key:7", "key:period", "key:5", "key:backspace", "key:return"),
        *("note:Oz q\u00e9 a q", "end-break", "stop"),
    ]


def test_on_windows_an_arrow_leaves_nothing_in_a_note_and_its_first_half_is_a_letter(monkeypatch):
    """As in the C runtime, `kbhit` does not see the place where a pair's second half waits."""
    waiting, put_back = ["n", "\xe0H", "\xe0", "\x00;", "x", "\r", "\xe0P", " "], []

    def getwch():
        if put_back:
            return put_back.pop()
        put_back.extend((key := waiting.pop(0))[1:])
        return key[0]

    def ungetwch(letter):
        if put_back:
            raise OSError
        put_back.append(letter)

    terminal = Terminal(keys=[TaskKey("n", "note", "", "Note")])
    terminal._reads_keys = True
    console = SimpleNamespace(kbhit=lambda: bool(waiting), getwch=getwch, ungetwch=ungetwch)
    with monkeypatch.context() as windows:
        windows.setitem(sys.modules, "msvcrt", console)
        windows.setattr(sys, "platform", "win32")
        orders = [(order.name, order.text) for order in terminal.orders()]
    assert orders == [("note", "\xe0x"), ("key", "other"), ("stop", ""), (HEARTBEAT, "")]
