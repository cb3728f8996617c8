"""What `photic design` hands over: a table, a plot and a stimulus file."""

from pathlib import Path
from typing import Any

from photic.app.analysis.design.search import Candidate, Search
from photic.core.files import write_text
from photic.core.settings import toml_text
from photic.stimuli.hazard import flash_hazard

CAVEAT = (
    "The share is a spectral proxy for comfort: it is no measured fatigue.",
    "Separability is predicted from a textbook VEP, as a multiple of the study code's.",
)
_MOST_ROWS = 12


def described(search: Search, design: Candidate) -> dict[str, Any]:
    """A design as plain values."""
    generator, brief = design.generator, search.brief
    chaotic, stimulus = generator.kind == "chaotic", brief.stimulus(generator)
    return {
        "a": generator.a if chaotic else None,
        "x0": generator.x0 if chaotic else None,
        "shift": generator.shift,
        "code": stimulus.codes[0],
        "comfort_proxy": design.share,
        "separability": design.separability,
        "share_15_25_hz": flash_hazard(stimulus, brief.bit_rate).share_15_25_hz,
    }


def table(search: Search, chosen: Candidate) -> list[str]:
    """Part of the trade-off, and then the references."""
    front = search.front
    kept = {round(k * (len(front) - 1) / (_MOST_ROWS - 1)) for k in range(_MOST_ROWS)}
    rows = [
        ("chosen" if design == chosen else "", design)
        for k, design in enumerate(front)
        if k in kept or design == chosen
    ]
    rows += _references(search)
    above = f"above {search.brief.above_hz:g} Hz"
    lines = [f"{'':12}  {'A':>5}  {'x0':>5}  shift  {above:>13}  separability  15-25 Hz"]
    for name, design in rows:
        facts = described(search, design)
        start = f"{facts['a']:.3f}  {facts['x0']:.3f}" if facts["a"] else ""
        lines += [""] * (design is search.study)
        lines.append(
            f"{name:12}  {start:12}  {facts['shift']:5}  {design.share:13.0%}  "
            f"{design.separability:12.2f}  {facts['share_15_25_hz']:8.0%}"
        )
    return lines


def _references(search: Search) -> list[tuple[str, Candidate]]:
    known = (("study's code", search.study), ("m-sequence", search.m_sequence))
    return [(name, design) for name, design in known if design]


def save_plot(search: Search, chosen: Candidate, path: Path) -> None:
    """Every code searched, the best trades, and the references."""
    from photic.app.report import plotting

    brief = search.brief
    with plotting.figure(size_in=(7.0, 4.2)) as (fig, axes):
        cloud = {"color": "#cfd5de", "markersize": 2, "markeredgewidth": 0, "rasterized": True}
        axes.plot(100 * search.shares, search.separabilities, ".", **cloud)
        axes.plot(
            [100 * design.share for design in search.front],
            [design.separability for design in search.front],
            ".-",
            label=f"best trades among {len(search.shares):,} codes",
        )
        marked = [("chosen", chosen), *_references(search)]
        for (name, design), marker in zip(marked, "*sD", strict=False):
            size = 15 if marker == "*" else 7
            axes.plot(100 * design.share, design.separability, marker, markersize=size, label=name)
        axes.set(
            title=f"{brief.n_targets} targets, {brief.length} bits at {brief.bit_rate:g} bit/s",
            xlabel=f"Power above {brief.above_hz:g} Hz (%): a spectral proxy, no measured fatigue",
            ylabel="Predicted separability (study's code = 1)",
            xlim=(0, 100),
            ylim=(0, None),
        )
        fig.legend(loc="outside lower center", ncols=4)
        plotting.save(fig, path)


def save_stimulus(search: Search, chosen: Candidate, path: Path) -> None:
    """Write the design as a stimulus file."""
    brief, generator = search.brief, chosen.generator
    comments = (
        f"Made by photic design. Target 0 shows {generator.codes()[0]}.",
        f"Share of power above {brief.above_hz:g} Hz: {chosen.share:.0%}. "
        f"Separability: {chosen.separability:.2f}.",
        *CAVEAT,
    )
    keys = {"kind", "length", "targets", "shift", "a", "x0"}
    generated = generator.model_dump(include=keys)
    table = {"paradigm": "cvep", "bit_rate": brief.bit_rate, "generator": generated}
    write_text(path, toml_text(table, comments), "utf-8")
