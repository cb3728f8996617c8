"""A designed code's accuracy on the simulated participant."""

import numpy as np

from photic.app.analysis.design.search import Brief, Candidate
from photic.app.analysis.evaluation import Method, evaluate_recording
from photic.hardware.simulation.cued_trials import simulate_recording
from photic.hardware.simulation.participant import Traits

_WINDOW_S = 0.7
_TRIAL_S = 2.1


def simulated_accuracy(
    brief: Brief, design: Candidate, n_runs: int, n_trials: int = 60, persons=(None,)
) -> float:
    """The beamformer's cross-validated accuracy, over runs. Textbook people vary in latency."""
    stimulus, accuracies = brief.stimulus(design.generator), []
    targets = [k % brief.n_targets for k in range(n_trials)]
    for seed, latency_s in enumerate(np.linspace(0.09, 0.115, n_runs)):
        traits = Traits(seed=seed, latency_s=latency_s)
        made = {"person": persons[seed % len(persons)], "n_calibration": n_trials // 2}
        recording = simulate_recording(stimulus, targets, _TRIAL_S, traits, pause_s=0.5, **made)
        accuracies.append(
            evaluate_recording(recording, stimulus, Method(_WINDOW_S, "stb")).accuracy
        )
    return float(np.mean(accuracies))
