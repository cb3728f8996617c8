"""Do the 6 of 20 codes that the design picks from early trials beat a random 6 on later ones?"""

import argparse
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from benchmarks.person import WINDOWS_S, cycles, halves, trained
from photic.app.analysis.design.observer import TIMES_S, Observer
from photic.app.analysis.design.personal import best_of
from photic.app.analysis.person import fit_person
from photic.app.analysis.trials import cut_trials
from photic.decoders.evidence.confidence import Confidence
from photic.hardware.files.reading import read_recording
from photic.stimuli.loading import load_stimulus

N_PICKED = 6
COLUMNS = ("Person", "Window", "Trials", "Picked 6", "Average 6", "Worse sets", "Better sets")
COLUMNS += ("All 20, predicted", "All 20, real")


def accuracy_of(sets, scores, targets):
    """Each set's accuracy on the trials of its own codes, with those codes as the only choices."""
    beaten = scores > scores[np.arange(len(targets)), targets][:, None]
    members = np.zeros((len(sets), scores.shape[1]), dtype=np.float32)
    np.put_along_axis(members, sets, 1, axis=1)
    own = members[:, targets]
    return (own * (members @ beaten.T == 0)).sum(axis=1) / own.sum(axis=1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=Path, default=Path("../shared/recordings"))
    folder = parser.parse_args().recordings / "cvep-gold"
    stimulus = load_stimulus(folder / "stimulus.toml")
    every = np.array(list(combinations(range(stimulus.n_targets), N_PICKED)))
    print(f"| {' | '.join(COLUMNS)} |\n" + "|---" * len(COLUMNS) + "|")
    for path in sorted(folder.glob("*.fif")):
        first, second = halves(read_recording(path), stimulus)
        observer, model = Observer(fit_person(first, stimulus)), trained(first, stimulus)
        model = replace(model, confidence=Confidence.tempered(1.0))
        designed = best_of(observer, stimulus, N_PICKED, stimulus.look)
        picked = np.array([[stimulus.codes.index(code) for code in designed.codes]])
        curve = list(observer.accuracies(observer.responses(stimulus), np.eye(stimulus.n_targets)))
        for name, later in (("onsets", second), ("cycles", cycles(second))):
            trials = cut_trials(later, stimulus, max(WINDOWS_S))
            for window_s in WINDOWS_S:
                scores = np.array([model.evidence(trial.first(window_s)) for trial in trials])
                (own,), others = (accuracy_of(s, scores, trials.targets) for s in (picked, every))
                right = scores.argmax(axis=1) == trials.targets
                shares = (own, others.mean(), np.mean(others < own), np.mean(others > own))
                shares += (np.interp(window_s, TIMES_S, curve), right.mean())
                cells = [path.name[:6], f"{window_s:g} s"]
                cells += [f"{np.isin(trials.targets, picked).sum()} {name}"]
                cells += [f"{share:.1%}" for share in shares]
                print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
