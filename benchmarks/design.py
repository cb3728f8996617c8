"""Whether predicted separability foretells accuracy on the simulated participant."""

from scipy.stats import spearmanr

from benchmarks.people import people
from photic.app.analysis.design.search import Brief, search
from tests.app.analysis.design.accuracy import simulated_accuracy


def main() -> None:
    found = search(Brief())
    named = {"chosen": found.best(), "study": found.study, "m-sequence": found.m_sequence}
    named |= {f"front {k}": design for k, design in list(enumerate(found.front))[::3]}
    for kind, persons in {"textbook": (None,), "made from cvep-gold": people()}.items():
        pairs = []
        for name, design in named.items():
            assert design is not None
            accuracy = simulated_accuracy(found.brief, design, n_runs=6, persons=persons)
            pairs.append((design.separability, accuracy))
            figures = f"separability {design.separability:.2f} {accuracy:.1%}"
            print(f"{name:11} share {design.share:.0%} {figures}")
        rho = spearmanr(pairs).statistic
        print(f"Spearman's rho over {len(pairs)} codes: {rho:.2f} (simulated, {kind})")


if __name__ == "__main__":
    main()
