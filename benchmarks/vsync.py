"""How often the check of vsync passes a simulated screen without it, and refuses a good one.

python -m benchmarks.vsync [TRIES]
"""

import sys

import numpy as np

from tests.stimuli.screen.screens import measured, uneven_flips_pass

RATES_HZ = (59.94, 60, 75, 120, 144, 165, 240)


def good_screen_passes(seed, most_late):
    """Drawing takes up to 70% of a frame, up to 5% of frames drop, and some stamps are late."""
    rng = np.random.default_rng([seed, 1])
    hz = rng.choice(RATES_HZ)
    draw, drop_rate, late = rng.uniform(0, (0.7, 0.05, most_late))
    return measured(hz, draw / hz, drop_rate, late=late, held=seed % 2, seed=seed).vsync


def main(tries=3000):
    seeds = range(int(tries))
    print(f"No vsync: {sum(map(uneven_flips_pass, seeds))} of {tries} pass", flush=True)
    n_passed = sum(uneven_flips_pass(seed, known_fixed=True) for seed in seeds)
    print(f"No vsync, with fixed_refresh = true: {n_passed} of {tries} pass", flush=True)
    for most_late in (0.1, 0.4):
        n_refused = sum(not good_screen_passes(seed, most_late) for seed in seeds)
        print(f"Good, with up to {most_late:.0%} of stamps late: {n_refused} of {tries} refused")


if __name__ == "__main__":
    main(*sys.argv[1:])
