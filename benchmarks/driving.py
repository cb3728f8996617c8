"""Driving on virtual time, all simulated: the course by gaze, and careless drivers at the gate."""

import argparse

import numpy as np

from benchmarks.people import people_flags
from photic.app.engine.config import load_config
from photic.app.processes.virtual import run_virtual
from photic.app.tasks.registry import plan_task
from photic.hardware.devices.obstacles import STOP_CM, Sensor
from tests.app.tasks.drive import room


def course(flags: dict[str, object], n_seeds: int) -> None:
    # The calibration is that of `photic demo`.
    flags = flags | {"task": "drive", "source": "simulated", "decoding.calibration_s": 34}
    results = [
        run_virtual(plan_task(load_config(None, flags | {"seed": seed})), turn_s=0.05)
        for seed in range(n_seeds)
    ]
    times_s = [result["time_s"] if result["reached_goal"] else np.inf for result in results]
    print(
        f"{np.isfinite(times_s).sum()} of {n_seeds} reach the goal, in a median of "
        f"{np.median(times_s):.0f} s; {sum(bool(r['collisions']) for r in results)} collide. "
        f"Each: {' '.join(f'{time_s:.0f}' for time_s in times_s)}",
        flush=True,
    )


def careless(n_seeds: int) -> None:
    """Even seeds drive a bridge, and odd ones a Sabertooth with a board for the sensors."""
    for driver in (room.at_a_wall, room.at_random):
        for name, sensors in (("none", ()), ("rangers", tuple(STOP_CM)), ("all", tuple(Sensor))):
            kinds = ("bridge", "sabertooth")
            runs = [room.drive(driver, seed, kinds[seed % 2], sensors) for seed in range(n_seeds)]
            print(
                f"{driver.__name__:10} sensors: {name:8}"
                f"{sum(bool(run.collisions) for run in runs):4} of {n_seeds} collide, "
                f"{sum(bool(run.bumps) for run in runs):3} press a bumper, "
                f"{np.mean([run.travelled_m for run in runs]):.1f} m each",
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stimulus", default="gold-6")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--recorded", action="store_true", help="Drivers made from cvep-gold.")
    parser.add_argument("--room", default="course", choices=["course", "doorway"])
    parser.add_argument("--sensors", default="none", help="Such as all, or front,rear.")
    parser.add_argument("--careless", action="store_true", help="With no gaze, and no goal.")
    given = parser.parse_args()
    rig = {"stimulus": given.stimulus, "drive.room": given.room, "drive.sensors": given.sensors}
    if given.careless:
        careless(given.seeds)
    else:
        for who, person in (people_flags() if given.recorded else {"textbook": {}}).items():
            print(who, end=": ")
            course(rig | person, given.seeds)
