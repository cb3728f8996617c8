"""The other end of a `CommandProcess`: a command whose terminal is the window."""

import io
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from typing import NamedTuple, Self

from photic.app.engine.config import RunConfig
from photic.app.engine.orders import Order
from photic.app.processes.child import Child
from photic.app.processes.terminal import STAND_IN, TaskKey, Terminal
from photic.core.errors import RunError

YES = "yes"
"""The order that answers a "confirm" report."""
_ERROR = "Error: "


class RunStarted(NamedTuple):
    """The content of a "started" report."""

    run_id: str
    drives: bool
    keys: tuple[TaskKey, ...]


class WindowTerminal(Terminal):
    """Messages go up the private pipe, and orders come down it. It reads no stream."""

    def __init__(self, child: Child, keys: Sequence[TaskKey]) -> None:
        super().__init__(reads_keys=False, keys=keys)
        self._child, self._said = child, ""

    def __enter__(self) -> Self:
        # Orders given while loading lapse.
        self._child.orders()
        if self._child.quitting.is_set():
            raise RunError("The run was ended before it began.")
        return self

    def say(self, message: str, dim: bool = False) -> None:
        self._said = message
        self._child.say(message)

    def status(self, line: str) -> None:
        self._child.report("status", line)

    def confirms(self) -> bool:
        self._child.orders()
        self._child.report("confirm", self._said)
        while not self._child.quitting.is_set():
            if any(order.name == YES for order in self._child.orders()):
                return True
            time.sleep(0.02)
        return False

    def announce(self, run_id: str, drives: bool) -> None:
        self._child.report("started", RunStarted(run_id, drives, tuple(self._keys.values())))

    def orders(self) -> list[Order]:
        """The window's orders and heartbeats."""
        return self._child.orders()


class _Said(io.StringIO):
    """Standard error, as messages to the window."""

    def __init__(self, child: Child) -> None:
        super().__init__()
        self._child, self.last = child, ""

    def write(self, text: str) -> int:
        if text.strip():
            self.last = text.strip()
            if not text.startswith(_ERROR):
                self._child.say(self.last)
        return len(text)


def attend_command(child: Child, main: Callable[[], None], arguments: list[str]) -> None:
    """Run the command line's `main`, and report what it printed as the "result"."""
    STAND_IN.set(partial(WindowTerminal, child))
    sys.argv, printed, said = ["photic", *arguments], io.StringIO(), _Said(child)
    try:
        with redirect_stdout(printed), redirect_stderr(said):
            main()
    except SystemExit as ended:
        if ended.code:
            raise RunError(said.last.removeprefix(_ERROR)) from None
    child.report("result", printed.getvalue())


def attend_doctor(child: Child, config: RunConfig, listen_s: float, flicker: bool) -> None:
    """Report each of the doctor's findings as a "check", as soon as it is made."""
    from photic.app.operator.doctor.examine import examine

    STAND_IN.set(partial(WindowTerminal, child))
    for check in examine(config, listen_s, flicker):
        if child.quitting.is_set():
            return
        child.report("check", check)
