"""What the operator is told, and what they type."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

from photic.app.engine.channel_watch import ChannelWatch
from photic.app.processes.terminal import TaskKey, Terminal
from photic.decoders.frontend.signal import Signal


def test_a_railed_channel_is_named_once_and_so_is_its_return():
    said, watch, signal = [], ChannelWatch(), Signal(250, 3)
    loop = SimpleNamespace(signal=signal, channels=("O1", "Oz", "O2"), say=said.append)
    data = np.random.default_rng(0).normal(0, 10, (3, 20 * 250))
    data[1, 3 * 250 : 9 * 250] = data[2, 15 * 250 : 16 * 250] = 187_500
    for chunk in np.split(data, 100, axis=1):
        signal.append(chunk)
        loop.recorded_s = signal.n_samples / 250
        watch.on_turn(loop)
    assert [line.split(".")[0] for line in said] == [
        "Oz is railed",
        "Every channel has a signal again",
    ]


@pytest.mark.parametrize("key", [[b"\xe0", b"P"], [b"\xe0"]], ids=["down arrow", "letter"])
def test_on_windows_an_odd_key_gives_no_order_and_is_not_waited_on(monkeypatch, key):
    waiting, terminal = list(key), Terminal()
    terminal._reads_keys = True
    console = SimpleNamespace(kbhit=lambda: bool(waiting), getch=lambda: waiting.pop(0))
    with monkeypatch.context() as windows:
        windows.setitem(sys.modules, "msvcrt", console)
        windows.setattr(sys, "platform", "win32")
        orders = terminal.orders() + terminal.orders()
        waiting.append(b" ")
        orders += terminal.orders()
    assert orders == ["stop"]


def test_a_task_s_own_keys_take_a_line_of_text():
    keys = [TaskKey("n", "note", "", "Note"), TaskKey("e", "end-break", "")]
    typed = ["7.5\x7f\n", "NOz q\u00e9x\x7f", "\x1b[D", "\ne", "nno\x1b", " "]
    terminal = Terminal(keys=keys)
    terminal._reads_keys, terminal._typed = True, iter(typed).__next__
    assert [order for _ in typed for order in terminal.orders()] == [
        *("key:7", "key:period", "key:5", "key:backspace", "key:return"),
        *("note:Oz q\u00e9", "end-break", "stop"),
    ]
