"""Starts, watches and ends a run's processes."""

import contextlib
import multiprocessing
import pickle
import signal
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

from photic.app.engine.orders import CLOSED, Order
from photic.app.processes.child import GRACE_S, SUPERVISOR, Sender, child_main, is_verbose
from photic.app.processes.terminal import Terminal
from photic.core.errors import RunError
from photic.core.parallel import use_one_blas_thread

_POLL_S = 0.01
_LAST_LINES = 4


class ChildProcess:
    """Runs `module:function(child, *arguments)`, with a private pipe and a log.

    The child ends itself once the pipe closes.
    """

    def __init__(self, entry: str, arguments: Any, log: Path, daemon: bool = True) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.log, given = log, (theirs, entry, str(log))
        self.process = context.Process(target=child_main, args=given, name=log.stem, daemon=daemon)
        with _interrupts_ignored() if daemon else contextlib.nullcontext():
            self.process.start()
        theirs.close()
        self._sender = Sender(self.pipe)
        self._sender.send(pickle.dumps(arguments))

    def send(self, order: Order) -> None:
        """Pass on an order, unless the child has gone. Never blocks."""
        self._sender.send(order)

    def close(self) -> None:
        """Kill the child if it has not ended, and let go of its pipe."""
        self.process.kill()
        self.process.join(GRACE_S)
        self._sender.close()
        self.pipe.close()

    def reports(self) -> Iterator[tuple[str, Any]]:
        """The kind and content of each report that has arrived."""
        with contextlib.suppress(EOFError, OSError):
            while self.pipe.poll():
                yield self.pipe.recv()

    @property
    def last_words(self) -> str:
        """The end of what its libraries wrote, which may say why it crashed."""
        lines = self.log.read_text(errors="replace").splitlines() if self.log.exists() else []
        last = [line[:300] for line in lines if line.strip()][-_LAST_LINES:]
        return "\n  ".join([" Its libraries last wrote:", *last]) if last else ""


class Supervisor:
    """A context manager. On leaving it, for any reason, every process ends."""

    def __init__(self, terminal: Terminal, orders_to: str = "decoder") -> None:
        self._terminal, self._orders_to = terminal, orders_to
        self._processes: dict[str, ChildProcess] = {}
        self._inessential: set[str] = set()
        self._reports: dict[str, Any] = {}
        self._logs = TemporaryDirectory(prefix="photic-", ignore_cleanup_errors=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with _interrupts_ignored():
            for name in self._processes:
                self.order(Order("quit", SUPERVISOR, time.monotonic()), name)
            until_s = time.monotonic() + GRACE_S
            for entry in self._processes.values():
                entry.process.join(max(0.0, until_s - time.monotonic()))
            for entry in self._processes.values():
                entry.process.kill()
            for entry in self._processes.values():
                entry.close()
            self._logs.cleanup()

    def start(self, name: str, entry: str, *arguments: Any, essential: bool = True) -> None:
        """Run `module:function(child, *arguments)`. An essential process's end ends the run."""
        use_one_blas_thread()
        log = Path(self._logs.name) / f"{name}.log"
        try:
            self._processes[name] = child = ChildProcess(entry, arguments, log)
        except OSError as error:
            raise RunError(
                f"The system did not start the {name} process: {error.strerror}. Close other "
                "programs, and try again."
            ) from None
        if not essential:
            self._inessential.add(name)
        if is_verbose():
            self._terminal.say(f"Started the {name} process ({child.process.pid}).", dim=True)

    def order(self, order: Order, name: str | None = None) -> None:
        """Pass an operator's order to a process."""
        if (name := name or self._orders_to) in self._processes:
            self._processes[name].send(order)

    def wait_for(self, kind: str, timeout_s: float | None = None) -> Any:
        """Watch the processes until one reports `kind`, and return what it reported."""
        start_s = time.monotonic()
        while kind not in self._reports:
            if timeout_s is not None and time.monotonic() - start_s > timeout_s:
                raise RunError(f"No process reported '{kind}' within {timeout_s:g} s. Try again.")
            for order in self._terminal.orders():
                self.order(order)
            for name, entry in list(self._processes.items()):
                # Asked first, so that a process's last words are read before it is called dead.
                alive = entry.process.is_alive()
                self._read(entry)
                if not alive and kind not in self._reports:
                    self._ended(name, entry)
            time.sleep(_POLL_S)
        return self._reports.pop(kind)

    def _read(self, entry: ChildProcess) -> None:
        for kind, content in entry.reports():
            if kind == "error" and entry.process.name not in self._inessential:
                # A process that dies takes its streams along. Blame it, not whoever noticed.
                for name, other in list(self._processes.items()):
                    if (other.process.exitcode or 0) < 0:
                        self._ended(name, other)
                raise content
            if kind in ("say", "error"):
                self._terminal.say(str(content))
            elif kind == "status":
                self._terminal.status(content)
            elif kind == "order":
                self.order(content)
            else:
                self._reports[kind] = content

    def _ended(self, name: str, entry: ChildProcess) -> None:
        if name in self._inessential:
            self._processes.pop(name).close()
            # It could arm a chair, and even if it crashed, nobody can press its stop button now.
            for words in ("stop", CLOSED):
                self.order(Order(words, f"the {name}", time.monotonic()))
            self._terminal.say(f"The {name} has closed, which counts as stop. Press p to go on.")
            if entry.process.exitcode and entry.last_words:
                self._terminal.say(entry.last_words.lstrip())
            return
        code = entry.process.exitcode or 0
        how = f"was killed by signal {-code}" if code < 0 else f"ended with code {code}"
        raise RunError(f"The {name} process {how}, so the run was stopped.{entry.last_words}")


@contextlib.contextmanager
def _interrupts_ignored() -> Iterator[None]:
    """A child started in here ignores Ctrl-C from birth, and leaves it to the supervisor."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
