"""Faults, each injected in a live `photic run` that records. Linux only.

`python -m benchmarks.faults` runs them all, and `python -m benchmarks.faults full_disk` one group.
"""

import os
import sys
import tempfile
import termios
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from benchmarks.faulty_lab import Amplifier, Lab, Run
from photic.hardware.devices.port import SerialPort

# In a namespace of its own, anyone may mount a disk, and root may not open everything.
SMALL_DISK = "mkdir out && mount -t tmpfs -o size=21m none out"
ON_A_SMALL_DISK = ("unshare", "-rm", "sh", "-c")
WITH_NO_RIGHTS = ("unshare", "-U")


def survivable(lab: Lab) -> None:
    amplifier, leds = lab.amplifier(), lab.led_port()
    run = lab.run(amplifier, "--output", f"led:{leds.name}")

    def vanish() -> None:
        amplifier.vanish()
        time.sleep(3)
        amplifier.appear()

    def stranger() -> None:
        with closing(Amplifier(amplifier.name, source_id="stranger", target=2)):
            vanish()

    def spoil(rows: slice, value: float) -> Callable[[], None]:
        def inject() -> None:
            amplifier.spoiled = rows, value
            time.sleep(4)
            amplifier.spoiled = None

        return inject

    def step_back() -> None:
        amplifier.shift_s -= 100

    def garble() -> None:
        leds.noisy = run.port.noisy = True
        time.sleep(6)
        leds.noisy = run.port.noisy = False

    faults = {
        "The stream vanishes for 3 s": vanish,
        "The same, while a stranger has its name": stranger,
        "NaN on one channel for 4 s": spoil(slice(1), np.nan),
        "NaN on all channels for 4 s": spoil(slice(None), np.nan),
        "One channel railed for 4 s": spoil(slice(1), 187_500),
        "All channels railed for 4 s": spoil(slice(None), 187_500),
        "1e300 on one channel for 4 s": spoil(slice(1, 2), 1e300),
        "Stamps go back 100 s": step_back,
        "Garbage and torn frames on the serial ports": garble,
    }
    for name, inject in faults.items():
        run.suffer(name, inject)


def other_channels(lab: Lab) -> None:
    amplifier = lab.amplifier()

    def inject() -> None:
        amplifier.vanish()
        time.sleep(1.5)
        amplifier.appear(("O1", "O2"))

    lab.run(amplifier).suffer("The stream returns with other channels", inject)


def no_return(lab: Lab) -> None:
    amplifier = lab.amplifier()
    lab.run(amplifier).suffer("The stream never returns", amplifier.vanish)


def namesakes(lab: Lab) -> None:
    amplifier = lab.amplifier()
    with closing(Amplifier(amplifier.name, source_id="stranger")):
        lab.run(amplifier).suffer("A stranger has the same name at the start")


def blocked_port(lab: Lab) -> None:
    run = lab.run(lab.amplifier())
    run.suffer("The port takes no data", lambda: termios.tcflow(run.port.far, termios.TCOOFF))


def unplugged_port(lab: Lab) -> None:
    run = lab.run(lab.amplifier())
    run.suffer("The port is unplugged", run.port.close)


def unusable_ports(lab: Lab) -> None:
    amplifier, port = lab.amplifier(), lab.led_port()
    output = "--output", f"lines:{port.name}"
    with closing(SerialPort(port.name, 9600)):
        lab.run(amplifier, *output).suffer("The port is busy")
    lab.run(amplifier, "--output", "lines:/dev/ttyACM99").suffer("The port is missing")
    os.fchmod(port.far, 0)
    lab.run(amplifier, *output, prefix=WITH_NO_RIGHTS).suffer("The port is forbidden")


def full_disk(lab: Lab) -> None:
    script = f'{SMALL_DISK} && "$@"; code=$?; cp -r out kept; exit $code'
    run = lab.run(lab.amplifier(), prefix=(*ON_A_SMALL_DISK, script, "sh"))

    def fill() -> None:
        with suppress(OSError):
            Path(f"/proc/{run.process.pid}/cwd/out/filler").write_bytes(bytes(22 * 2**20))

    run.suffer("The disk fills", fill)


def two_runs(lab: Lab) -> None:
    first, others = lab.run(lab.amplifier()), list[Run]()

    def start_another() -> None:
        others.append(lab.run(lab.amplifier(target=2)))
        others[0].selects()

    first.suffer("A second run starts", start_another)
    others[0].suffer("The first of two runs ends", first.close)


GROUPS = (
    *(survivable, other_channels, no_return, namesakes),
    *(blocked_port, unplugged_port, unusable_ports, full_disk, two_runs),
)

if __name__ == "__main__":
    print("| Fault | Outcome | Wrong selections | Message | Recording |\n|---|---|---|---|---|")
    for group in GROUPS:
        if group.__name__ in sys.argv or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as folder, Lab(Path(folder)) as lab:
                group(lab)
