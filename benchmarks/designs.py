"""How often the example studies find an effect when none is planted.

People go through a shortened protocol and the report's own measures. Studies are then drawn from
them: with no one in two studies, as far as the people go round.
"""

import argparse
import copy
import tempfile
from pathlib import Path

import numpy as np

from photic.app.analysis.attempts import counted_files
from photic.app.analysis.conditions import Options, by_participant
from photic.app.analysis.statistics import ALPHA, holm
from photic.app.engine.config import RunConfig
from photic.app.report.build import Report
from photic.app.tasks.experiments import study
from photic.app.tasks.experiments.protocol import load_protocol
from photic.app.tasks.experiments.study import rehearsal, run_protocol
from photic.core.parallel import unwatched
from tests.app.report.reading import shortened

SIZE = 6
MEASURING = ("Summary", "Study", "SSVEP amplitude and SNR", "Live decisions", "Answers")
# Flicker does differ by these, whatever is planted.
REAL = {"amplitude": {"contrast", "frequency", "target"}}


def observed(name, n_people, folder):
    (folder / "p.toml").write_text(shortened(name), "utf-8")
    protocol, report = load_protocol(folder / "p.toml"), Report(Options())
    report._sections = [section for section in report._sections if section.title in MEASURING]
    if not protocol.decodes:
        study._VIRTUAL_TURN_S = 0.4  # Only the waits between trials grow by this.
    groups = protocol.design.groups or (None,)
    for k in range(n_people):
        with tempfile.TemporaryDirectory() as out:
            for session in range(1, protocol.design.sessions + 1):
                config, group = (
                    rehearsal(RunConfig(), f"P{k:04}", str(session)),
                    groups[k % len(groups)],
                )
                run_protocol(
                    protocol, config, Path(out), lambda _: None, simulate=True, group=group
                )
            for who, files in by_participant(counted_files([out]).files).items():
                report.add(who, files, unwatched)
    return report.summary.observations, protocol.design.measures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=("contrast", "attention", "workload"))
    parser.add_argument("--studies", type=int, default=100)
    parser.add_argument("--people", type=int, default=100 * SIZE)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        everyone, measures = observed(options.name, options.people, Path(folder))
    # A pair has one of each group, or of each order.
    rng, pairs, each_p = np.random.default_rng(0), [], []
    for _ in range(options.studies):
        pairs = pairs if 2 * len(pairs) >= SIZE else rng.permutation(options.people // 2).tolist()
        people = {f"P{2 * pairs[-n] + k:04}" for n in range(1, SIZE // 2 + 1) for k in (0, 1)}
        del pairs[-(SIZE // 2) :]
        drawn = copy.copy(everyone)
        drawn._rows = {
            m: [r for r in everyone._rows[m] if r.participant in people] for m in measures
        }
        each_p.append(
            [
                outcome.p
                for measure in measures
                for factors, outcome in drawn.layout(measure).effects().items()
                if set(factors) - REAL.get(measure, set())
            ]
        )
    p = np.array(each_p)
    print(
        f"{options.name}: {options.studies} studies of {SIZE}, from {options.people} people. "
        f"{np.sum(p < ALPHA)} of {np.isfinite(p).sum()} tests have p < {ALPHA}. Studies with any "
        f"effect after Holm's correction: {sum((holm(own) < ALPHA).any() for own in p)}."
    )


if __name__ == "__main__":
    main()
