"""How often the reports' tests reject at 0.05, on simulated inputs that hold no effect."""

import argparse

from tests.app.analysis.nulls import (
    NULLS,
    rejection_rate,
)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=1000)
    n_studies = parser.parse_args().studies
    for name in NULLS:
        print(f"| {name} | {rejection_rate(name, n_studies):.1%} |", flush=True)


if __name__ == "__main__":
    main()
