"""Rebuild the benchmarks' folders of real EEG from the data sets that MOABB downloads.

Each folder gets a FIF file for each recording and a stimulus.toml, as `benchmarks.decoding
--recordings` takes them. This needs the network, and the data sets keep their own licences.
"""

import argparse
from pathlib import Path

from tests.public_sets import SOURCES, convert


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=Path, default=Path("../shared/recordings"))
    parser.add_argument("--sets", nargs="*", choices=SOURCES, default=list(SOURCES))
    parser.add_argument("--subjects", nargs="*", type=int, help="Default: those of the manual.")
    options = parser.parse_args()
    for name in options.sets:
        if (folder := options.recordings / name).exists():
            print(f"{folder} exists, and stays as it is.")
        else:
            print(*convert(name, folder, options.subjects), sep="\n")


if __name__ == "__main__":
    main()
