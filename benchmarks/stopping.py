"""How long a moving chair takes to lose power after each fault, on real processes. POSIX only."""

import argparse
import sys
from contextlib import closing

from tests.app.tasks.drive.live import Run

SURVIVED = (
    "stop key",
    "participant frozen",
    "stimulus frozen",
    "decoder frozen",
    "supervisor frozen",
)
FATAL = (
    "participant killed",
    "stimulus killed",
    "decoder killed",
    "supervisor killed",
    "unplugged",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--source", default="simulated", help="or simulated:brainflow")
    parser.add_argument("--kinds", nargs="+", default=["sabertooth", "bridge"])
    arguments = parser.parse_args()
    for kind in arguments.kinds:
        times_s = {fault: [] for fault in SURVIVED + FATAL}
        for _ in range(arguments.repeats):
            for k, fatal in enumerate(FATAL):
                with closing(Run(kind, "--source", arguments.source)) as run:
                    for fault in (*SURVIVED[k : k + 1], fatal):
                        times_s[fault].append(run.time_to_stop(fault))
                        print(kind, fault, f"{times_s[fault][-1]:.3f} s", file=sys.stderr)
        for fault, found in times_s.items():
            each = " ".join(f"{1000 * time_s:.0f}" for time_s in found)
            print(f"{kind:11}{fault:20}worst {1000 * max(found):4.0f} ms   ({each})", flush=True)


if __name__ == "__main__":
    main()
