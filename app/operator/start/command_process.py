"""The window's end of a process that it starts: the doctor, a run or a report."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from photic.app.engine.orders import Place
from photic.app.processes.child import GRACE_S
from photic.app.processes.supervisor import ChildProcess

_ENDING_S = 4 * GRACE_S


class CommandProcess:
    """A `ChildProcess` for a window: no call but `close` waits.

    The process ends itself, and so its run, if the window dies.
    """

    def __init__(self, entry: str, *arguments: Any) -> None:
        self._place = Place("the start window")
        self._folder = TemporaryDirectory(prefix="photic-", ignore_cleanup_errors=True)
        log = Path(self._folder.name) / "command.log"
        # Not a daemon, since it supervises processes of its own.
        self._child = ChildProcess(entry, arguments, log, daemon=False)
        self._process = self._child.process
        self.is_over, self.error = False, ""

    def order(self, words: str) -> None:
        """Pass on an operator's order."""
        self._child.send(self._place.order(words))

    def take(self) -> list[tuple[str, Any]]:
        """The kind and content of each new report. Calling it shows that the window is alive."""
        if self.is_over:
            return []
        self._child.send(self._place.heartbeat())
        # Asked first, so that its last reports are read before it is called over.
        alive, reports = self._process.is_alive(), list(self._child.reports())
        self.error = next((str(text) for kind, text in reports if kind == "error"), self.error)
        if not alive:
            if (code := self._process.exitcode) and not self.error:
                self.error = f"Photic's process ended with code {code}.{self._child.last_words}"
            self.close()
        return reports

    def close(self, patience_s: float = _ENDING_S) -> None:
        """End the process, after time to stop a chair and to finish a recording."""
        if not self.is_over:
            self.is_over = True
            self.order("quit")
            self._process.join(patience_s)
            self._child.close()
            self._folder.cleanup()
