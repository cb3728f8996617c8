"""An amplifier and serial ports that fail on demand, around the real `photic run`."""

import os
import pty
import re
import secrets
import signal
import subprocess
import sys
import threading
import time
import tty
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import numpy as np

from photic.hardware.files.reading import read_recording
from photic.hardware.lsl import lsl, now_s
from photic.hardware.simulation.led import LedTwin
from photic.hardware.sources.channel_map import Row
from photic.hardware.sources.streams import write_rows

SFREQ, CHANNELS, FLICKER_HZ = 250, ("O1", "Oz", "O2", "POz"), (12, 12.5, 15)
PATIENCE_S = 90
RUN = """
stimulus = "ssvep-3"
source = {{ kind = "lsl:{name}", reconnect_s = 8 }}
display.kind = "simulated"
decoding = {{ decoder = "fbcca", window_s = 1.0, gaze_shift_s = 0.25 }}
recording.out = "out"
"""


class Repeating:
    """Calls `turn` in a thread until it is closed."""

    def __init__(self) -> None:
        self.closed = threading.Event()
        self._thread = threading.Thread(target=self._repeat, daemon=True)
        self._thread.start()

    def turn(self) -> None:
        raise NotImplementedError

    def close(self) -> None:
        self.closed.set()
        self._thread.join()

    def _repeat(self) -> None:
        while not self.closed.wait(0.01):
            self.turn()


class Amplifier(Repeating):
    """An LSL stream of noise and a sine, as from someone who never looks away from `target`."""

    def __init__(self, name: str, source_id: str = "ours", target: int = 0) -> None:
        self.name, self.target, self._source_id = name, target, f"{name}-{source_id}"
        self.spoiled: tuple[slice, float] | None = None
        self.shift_s = 0.0
        self._next, self._rng = round(now_s() * SFREQ), np.random.default_rng(target)
        self.appear()
        super().__init__()

    def appear(self, channels: Sequence[str] = CHANNELS) -> None:
        info = lsl().StreamInfo(
            self.name, self.name, len(channels), SFREQ, "double64", self._source_id
        )
        write_rows(info, [Row(label, "EEG", "uV") for label in channels])
        self._outlet = lsl().StreamOutlet(info)

    def vanish(self) -> None:
        self._outlet = None

    def turn(self) -> None:
        times_s = np.arange(self._next, int(now_s() * SFREQ)) / SFREQ
        self._next += len(times_s)
        if (outlet := self._outlet) and len(times_s):
            data = self._rng.normal(0, 5, (outlet.channel_count, len(times_s)))
            data += 5 * np.sin(2 * np.pi * FLICKER_HZ[self.target] * times_s)
            if spoiled := self.spoiled:
                data[spoiled[0]] = spoiled[1]
            outlet.push_chunk(data.T.tolist(), times_s[-1] + self.shift_s)

    def close(self) -> None:
        super().close()
        self.vanish()


class Port(Repeating):
    """A pseudo-terminal. When `noisy` it adds garbage, and tears a third of what `leds` hear."""

    def __init__(self, leds: LedTwin | None = None) -> None:
        self._near, self.far = pty.openpty()
        tty.setraw(self.far)
        os.set_blocking(self._near, False)
        self.name, self.heard, self.noisy = os.ttyname(self.far), b"", False
        self._leds, self._rng = leds, np.random.default_rng(0)
        super().__init__()

    def turn(self) -> None:
        data = answer = b""
        with suppress(BlockingIOError):
            data = os.read(self._near, 4096)
        self.heard += data
        if self._leds:
            self._leds.write(self._torn(data), time.monotonic())
            answer = self._leds.read(time.monotonic())
        with suppress(BlockingIOError):
            os.write(self._near, self._torn(answer))

    def _torn(self, data: bytes) -> bytes:
        if self.noisy and self._rng.random() < 1 / 3:
            return data[: len(data) // 2] + self._rng.bytes(20)
        return data

    def close(self) -> None:
        if not self.closed.is_set():
            super().close()
            os.close(self._near)
            os.close(self.far)


class Run:
    """`photic run`, whose selections come out on `port`."""

    def __init__(
        self, folder: Path, amplifier: Amplifier, options: Sequence[str], prefix: Sequence[str]
    ) -> None:
        self._folder, self._target, self.port = folder, amplifier.target, Port()
        (folder / "run.toml").write_text(RUN.format(name=amplifier.name))
        command = [sys.executable, "-m", "photic.app", "run", "run.toml", *options]
        with (folder / "said").open("w") as said:
            self.process = subprocess.Popen(
                [*prefix, *command, "--output", f"lines:{self.port.name}"],
                cwd=folder,
                env={**os.environ, "DISPLAY": ""},
                stdin=subprocess.DEVNULL,
                stdout=said,
                stderr=said,
                start_new_session=True,
            )

    def selects(self, count: int = 2) -> bool:
        """Wait for some more selections. False if the run ends or hangs."""
        wanted, until_s = len(self._selections()) + count, time.monotonic() + PATIENCE_S
        while self.process.poll() is None and time.monotonic() < until_s:
            if len(self._selections()) >= wanted:
                return True
            time.sleep(0.05)
        return False

    def suffer(self, fault: str, inject: Callable[[], object] | None = None) -> None:
        """Inject a fault into the working run, and print what comes of it."""
        if inject and not self._selections() and not self.selects():
            raise SystemExit(f"The run did not work before the fault: {self._said()}")
        n_said, n_selections = len(self._said()), len(self._selections())
        n_gaps = self._recording()[1] if inject else 0
        if inject:
            inject()
        if self.selects():
            outcome = "Recovers"
        else:
            outcome = "HANGS" if (code := self.process.poll()) is None else f"Stops, code {code}"
        chosen = self._selections()[n_selections:]
        wrong = f"{sum(target != self._target for target in chosen)} of {len(chosen)}"
        said = " ".join(self._said()[n_said:])
        said = said if inject else said[said.find("Error") :]
        length_s, gaps = self._recording()
        recording = f"Opens: {length_s:.0f} s, new gaps: {gaps - n_gaps}" if length_s else "None"
        print(f"| {fault} | {outcome} | {wrong} | {said} | {recording} |", flush=True)

    def close(self) -> None:
        if self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGINT)
            self.process.wait(PATIENCE_S)
        self.port.close()

    def _selections(self) -> list[int]:
        return [int(target) for target in re.findall(rb"SELECT (\d+)\n", self.port.heard)]

    def _said(self) -> list[str]:
        lines = (self._folder / "said").read_text().splitlines()
        return [line for line in lines if "ERR|" not in line]  # That is liblsl's own log.

    def _recording(self) -> tuple[float, int]:
        for path in self._folder.rglob("*.vhdr"):
            recording = read_recording(path)
            return recording.data.shape[1] / SFREQ, len(recording.gaps)
        return 0.0, 0


class Lab(ExitStack):
    """Makes things, and closes them all at the end."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder = folder

    def amplifier(self, target: int = 0) -> Amplifier:
        return self.enter_context(closing(Amplifier(f"amp{secrets.token_hex(3)}", target=target)))

    def led_port(self) -> Port:
        return self.enter_context(closing(Port(LedTwin())))

    def run(self, amplifier: Amplifier, *options: str, prefix: Sequence[str] = ()) -> Run:
        folder = self._folder / secrets.token_hex(3)
        folder.mkdir()
        return self.enter_context(closing(Run(folder, amplifier, options, prefix)))
