"""The real firmware, compiled and run cycle by cycle in simavr, as a `Wire` on virtual time."""

import atexit
import ctypes
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import pytest

from photic.hardware.firmware import write_sketches

CPU_HZ = 16_000_000
_ROOM = 65536


@cache
def built():
    """A folder with each sketch's ELF file and the bench. It goes when Python exits."""
    if not (shutil.which("avr-gcc") and Path("/usr/include/simavr").is_dir()):
        pytest.skip("needs the Debian packages gcc, gcc-avr, avr-libc, libsimavr-dev, libelf-dev")
    folder = Path(tempfile.mkdtemp(prefix="photic-firmware-"))
    atexit.register(shutil.rmtree, folder)
    # The Arduino IDE's options, with every warning an error.
    options = "-mmcu=atmega328p -DF_CPU=16000000L -Os -std=gnu11 -flto -Wall -Wextra -Werror"
    for sketch in write_sketches(folder):
        sources, elf = sketch.parent.glob("*.c"), folder / f"{sketch.stem}.elf"
        subprocess.run(["avr-gcc", *options.split(), *sources, "-o", elf], check=True)
    bench = [Path(__file__).with_name("bench.c"), "-lsimavr", "-o", folder / "bench.so"]
    subprocess.run(["gcc", "-O2", "-shared", "-fPIC", *bench], check=True)
    return folder


class Avr:
    """A board whose clock runs fast by `drift`, and whose bootloader eats `boot_s` of bytes."""

    name = "simavr"

    def __init__(self, sketch, drift=0.0, boot_s=0.0):
        self._library = ctypes.CDLL(str(built() / "bench.so"))
        self._library.bench_open.restype = ctypes.c_void_p
        self._bench = ctypes.c_void_p(self._library.bench_open(bytes(built() / f"{sketch}.elf")))
        self._with_pwm = sketch == "chair_bridge"
        self._cpu_hz, self._boot_s, self._deaf_until_s = CPU_HZ * (1 + drift), boot_s, boot_s
        self._bytes = ctypes.create_string_buffer(_ROOM)
        self._changes = (ctypes.c_uint64 * (2 * _ROOM))()
        self.changes = [(0.0, 0)]
        """When the pins changed, and to what: see watch_pins in bench.c."""

    def run(self, now_s):
        until = ctypes.c_uint64(round(now_s * self._cpu_hz))
        assert self._library.bench_run(self._bench, until, self._with_pwm), "the firmware crashed"
        found = self._changes[: 2 * self._library.bench_changes(self._bench, self._changes)]
        pairs = zip(found[::2], found[1::2], strict=True)
        self.changes += [(cycle / self._cpu_hz, pins) for cycle, pins in pairs]

    def write(self, data, now_s):
        self.run(now_s)
        if now_s >= self._deaf_until_s:
            self._library.bench_write(self._bench, data, len(data))

    def read(self, now_s):
        self.run(now_s)
        return ctypes.string_at(self._bytes, self._library.bench_read(self._bench, self._bytes))

    def close(self):
        pass

    def reset(self, now_s):
        self.run(now_s)
        self._library.bench_reset(self._bench)
        self._deaf_until_s = now_s + self._boot_s

    def hold(self, pin, level, now_s):
        """Hold the Arduino's digital pin of that number high or low."""
        self.run(now_s)
        self._library.bench_hold(self._bench, ord("D" if pin < 8 else "B"), pin % 8, level)

    def echo(self, ranger, echo_s):
        """Have a ranger answer each trigger with a pulse this long, or with none."""
        self._library.bench_echo(self._bench, ranger, round(1e6 * echo_s))

    def lit(self, now_s):
        self.run(now_s)
        return [k for k in range(15) if leds(self.changes[-1][1]) >> k & 1]


def leds(pins):
    """The LEDs as a mask, by the wiring in the docs: D2 to D12, then A1 to A4."""
    return (pins >> 18 & 0x3F) | (pins & 0x1F) << 6 | (pins >> 9 & 0xF) << 11


def trigger(pins):
    return pins >> 13 & 1
