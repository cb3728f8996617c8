"""The console's side of the link to a run."""

import queue
import secrets
import socket
import threading
import time
from contextlib import suppress

from pydantic import ValidationError

from photic.app.engine.orders import HEARTBEAT
from photic.app.processes.snapshot import FEED_TYPE, STOP_TYPE, Snapshot
from photic.core.errors import InputError
from photic.hardware.lsl import lsl

_SETTLE_S = 1.0
_CONNECT_S = 2.0
_WAIT_S = 0.2


def find_run(run: str, timeout_s: float) -> str:
    """The id of the one run on this computer whose id starts with `run`."""
    resolver, run = lsl().ContinuousResolver("type", FEED_TYPE), run.strip().lower()

    def running() -> list[str]:
        here = (info for info in resolver.results() if info.hostname() == socket.gethostname())
        return sorted({info.name() for info in here if info.name().isalnum()})

    until_s = time.monotonic() + max(timeout_s, _SETTLE_S)
    while not any(name.startswith(run) for name in running()) and time.monotonic() < until_s:
        time.sleep(0.1)
    time.sleep(_SETTLE_S)
    names = running()
    found = [name for name in names if name.startswith(run)]
    if len(found) == 1:
        return str(found[0])
    listed = ", ".join(name[:6] for name in found or names)
    if found:
        raise InputError(f"Several runs are going on: {listed}. Choose one with --run.")
    if names:
        raise InputError(f"No run's id starts with '{run}'. Choose from: {listed}.")
    raise InputError(
        f"No run was found on this computer within {timeout_s:g} s. Start `photic run` or "
        "`photic demo` first, without --headless, or give `photic run --console`."
    )


class Attachment:
    """Receives a run's snapshots in a thread, and can ask it to stop. It can ask nothing else."""

    def __init__(self, run_id: str) -> None:
        self.run_id = run_id
        self.problem = ""
        """Why no snapshots are coming, if that is known."""
        self._snapshots: queue.SimpleQueue[Snapshot] = queue.SimpleQueue()
        self._stop_wanted, self._closed = False, threading.Event()
        info = lsl().StreamInfo(run_id, STOP_TYPE, 1, 0, "string", secrets.token_hex(8))
        self._back = lsl().StreamOutlet(info)
        self._thread = threading.Thread(target=self._receive, daemon=True)
        self._thread.start()

    @property
    def is_heard(self) -> bool:
        """Whether the run would hear `stop` now."""
        return bool(self._back.have_consumers())

    def take(self) -> list[Snapshot]:
        """The snapshots since the last call. Call it often: it also sends a stop that waits."""
        self._send_stop()
        return [self._snapshots.get() for _ in range(self._snapshots.qsize())]

    def stop(self) -> None:
        """Ask the run to stop, now or as soon as it listens."""
        self._stop_wanted = True
        self._send_stop()

    def heartbeat(self) -> None:
        """Show that a stop would get through. From now on, a chair moves only while these come."""
        self._back.push_sample([HEARTBEAT])

    def close(self) -> None:
        """Let go of the run, which goes on."""
        self._closed.set()
        self._thread.join(2 * _CONNECT_S)

    def _send_stop(self) -> None:
        if self._stop_wanted and self.is_heard:
            self._stop_wanted = False
            self._back.push_sample(["stop"])

    def _receive(self) -> None:
        wanted = f"type='{FEED_TYPE}' and name='{self.run_id}'"
        resolver = lsl().ContinuousResolver(pred=wanted, forget_after=2.0)
        while not self._closed.wait(_WAIT_S):
            for info in resolver.results()[:1]:
                with suppress(RuntimeError):
                    inlet = lsl().StreamInlet(info, max_buflen=1, recover=False)
                    inlet.open_stream(_CONNECT_S)
                    try:
                        while not self._closed.is_set():
                            self._read(inlet.pull_sample(_WAIT_S)[0])
                    except lsl().util.LostError:
                        self.problem = "The run has ended"

    def _read(self, sample: list[str] | None) -> None:
        if sample is not None:
            try:
                self._snapshots.put(Snapshot.model_validate_json(sample[0]))
                self.problem = ""
            except ValidationError:
                self.problem = "Cannot read this run. Use its version of Photic"
