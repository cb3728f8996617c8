"""The child's end of the supervisor. It imports little, so that it is on watch at once."""

import contextlib
import gc
import logging
import multiprocessing
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol

from photic.app.engine.orders import Order
from photic.core.errors import PhoticError, RunError

GRACE_S = 1.0
"""How long a process has to end by itself."""
SUPERVISOR = "the supervisor"


class Pipe(Protocol):
    """One end of a `multiprocessing.Pipe`, whose class differs between systems."""

    def send(self, message: Any, /) -> None: ...
    def recv(self) -> Any: ...
    def poll(self, timeout: float = 0.0, /) -> bool: ...
    def close(self) -> None: ...


class Sender:
    """Writes to a pipe from a thread, so that a frozen reader holds nobody up."""

    def __init__(self, pipe: Pipe) -> None:
        self._pipe = pipe
        self._waiting: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._send, daemon=True)
        self._thread.start()

    def send(self, message: Any) -> None:
        """Queue a message. It is lost if the reader has gone."""
        self._waiting.put(message)

    def close(self) -> None:
        """Wait a while for the last messages to go out."""
        self._waiting.put(None)
        self._thread.join(GRACE_S)

    def _send(self) -> None:
        while (message := self._waiting.get()) is not None:
            with contextlib.suppress(OSError):
                self._pipe.send(message)


class Child:
    """What a process's main function is given, to talk to the supervisor."""

    def __init__(self, pipe: Pipe, name: str) -> None:
        self._pipe, self._name, self._sender = pipe, name, Sender(pipe)
        self._orders: queue.SimpleQueue[Order] = queue.SimpleQueue()
        self.quitting = threading.Event()
        """Set when the process is to end. It then has `GRACE_S`."""
        threading.Thread(target=self._listen, daemon=True).start()

    def report(self, kind: str, content: Any = None) -> None:
        """Send "say", "status", "order", "result" or a kind of your own. Never blocks."""
        self._sender.send((kind, content))

    def say(self, message: str) -> None:
        """Tell the operator something."""
        self.report("say", message)

    def orders(self) -> list[Order]:
        """The operator's orders since the last call. They come from this computer only."""
        return [self._orders.get() for _ in range(self._orders.qsize())]

    def flush(self) -> None:
        """Wait for the last reports to go out."""
        self._sender.close()

    def _listen(self) -> None:
        try:
            while True:
                order = self._pipe.recv()
                self._orders.put(order)
                if order.name == "quit":
                    self.quitting.set()
        except (EOFError, OSError):
            if not self.quitting.is_set():
                with contextlib.suppress(OSError):
                    message = f"The supervisor died, so the {self._name} process is ending."
                    print(message, file=sys.stderr, flush=True)
            self._orders.put(Order("quit", SUPERVISOR, time.monotonic()))
            self.quitting.set()
            time.sleep(GRACE_S)
            os._exit(1)


def is_verbose() -> bool:
    """Whether the terminal is to show process numbers, and what the libraries write."""
    return os.environ.get("PHOTIC_VERBOSE", "") not in ("", "0")


def _divert_libraries(log: str) -> None:
    """Send what native code writes, and Python's warnings and logs, to a file. Printing stays."""
    terminal = os.fdopen(os.dup(2), "w", 1, encoding=sys.stderr.encoding, errors="backslashreplace")
    with Path(log).open("ab") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    logging.basicConfig(stream=os.fdopen(os.dup(2), "w", 1, encoding="utf-8"))
    logging.captureWarnings(True)
    sys.stdout = sys.stderr = terminal


def child_main(pipe: Pipe, entry: str, log: str) -> None:
    """Run `module:function(child, *arguments)`, and report how it ended."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Standard output belongs to the supervisor's result, whatever a library prints.
    os.dup2(2, 1)
    if not is_verbose():
        _divert_libraries(log)
    try:
        arguments = pipe.recv()
    except (EOFError, OSError):
        return
    name = multiprocessing.current_process().name
    child, code = Child(pipe, name), 0
    try:
        module, _, function = entry.partition(":")
        # Collecting the libraries' objects as they load would only slow the start.
        gc.disable()
        main, given = getattr(import_module(module), function), pickle.loads(arguments)
        gc.freeze()
        gc.enable()
        main(child, *given)
    except PhoticError as error:
        child.report("error", error)
        code = 1
    except Exception as error:  # noqa: BLE001 (whatever it was, the others must end too)
        traceback.print_exc()
        child.report("error", RunError(f"The {name} process failed: {error!r}."))
        code = 1
    child.flush()
    # liblsl's and the GUI's threads can hang an orderly exit. All that matters is closed by now.
    sys.stderr.flush()
    os._exit(code)
