"""Simulated studies that hold no effect, and how often each test finds one."""

import numpy as np

from photic.app.analysis import statistics as st
from photic.app.analysis.measures import line_power, noise_bins

PEOPLE = 20


def ratings(rng):
    """Each person's own level, and unequal scatter around it for four shifts."""
    own = rng.normal(5, 1.2, (PEOPLE, 1)) + rng.normal(0, [0.5, 1, 1, 2], (PEOPLE, 4))
    return own.clip(0, 10).round(1)


def accuracies(rng, trials):
    """Two scores of each person, from so many trials each, with ties and a ceiling."""
    return (rng.binomial(trials, rng.uniform(0.5, 0.95, (PEOPLE, 1))) / trials).T


def entropies(rng):
    """Two curves over ten scales for each person. Neighbouring scales are alike."""
    return rng.standard_normal((2, PEOPLE, 10)).cumsum(axis=2)


def sweep(rng):
    """Six people's 8 s of noise, tested at 30 Hz."""
    power, noise = line_power(rng.standard_normal((6, 1920)), 240, 30)[:, :, None]
    bins = noise_bins(30, 240, 8)
    return st.combined([st.spectral_f(*one, bins) for one in zip(power, noise, strict=True)]).p


NULLS = {
    "ratings, paired t": lambda rng: st.paired_t(*ratings(rng).T[:2]).p,
    "ratings, ANOVA over shifts": lambda rng: st.repeated_anova(ratings(rng)).p,
    "ratings, any post hoc test": lambda rng: min(t.p for t in st.post_hoc(ratings(rng)).values()),
    "accuracy, Wilcoxon": lambda rng: st.wilcoxon(*accuracies(rng, [40, 40])).p,
    "6 words against 21, Wilcoxon": lambda rng: st.wilcoxon(*accuracies(rng, [6, 21])).p,
    "entropy, paired, any scale": lambda rng: min(
        st.Comparison.of("", "", st.paired_t, *entropies(rng)).q
    ),
    "entropy, groups, any scale": lambda rng: min(
        st.Comparison.of("", "", st.independent_t, *entropies(rng)).q
    ),
    "ICC": lambda rng: st.icc(rng.standard_normal((PEOPLE, 2))).p,
    "sweep, F and Fisher": sweep,
}


def rejection_rate(name, n_studies):
    rng = np.random.default_rng(0)
    return np.mean([NULLS[name](rng) < st.ALPHA for _ in range(n_studies)])
