"""What `photic design --recording` hands over: a table, a plot and a stimulus file."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from photic.app.analysis.design.observer import TIMES_S
from photic.app.analysis.design.personal import ACCURACY, Proposal, Wishes
from photic.core.files import write_text
from photic.core.settings import toml_text

CAVEAT = (
    "Times are predicted from this person's response, taken as linear in each step of light.",
    "Use them to rank designs. They leave out the gaze shift, and assume an ample calibration.",
    "Photic cannot predict the response to a texture, a contrast, a grey level or a bit rate that",
    "was never shown. The share is a spectral proxy for comfort: it is no measured fatigue.",
)


def described(offer: Proposal) -> dict[str, Any]:
    """A design as plain values."""
    return {
        "family": offer.family,
        "bit_rate": offer.stimulus.bit_rate,
        "time_s": offer.time_s,
        "accuracy": offer.accuracy,
        "comfort_proxy": offer.share,
        "hazard": asdict(offer.hazard),
        "never_shown": offer.never_shown,
    }


def table(offers: Sequence[Proposal], chosen: Proposal, wishes: Wishes) -> list[str]:
    """Every design, the fastest first."""
    above, reach = f"above {wishes.above_hz:g} Hz", f"to {ACCURACY:.0%}"
    lines = [f"  {'family':14}  bit/s  {reach:>8}  {above:>11}  15-25 Hz  WCAG     a guess, for"]
    for offer in offers:
        time = f"{offer.time_s:.2f} s" if offer.time_s else f"over {TIMES_S[-1]:g} s"
        lines.append(
            f"{'>' * (offer is chosen):1} {offer.family:14}  {offer.stimulus.bit_rate:5.4g}  "
            f"{time:>8}  {offer.share:11.0%}  {offer.hazard.share_15_25_hz:8.0%}  "
            f"{'exceeds' if offer.hazard.exceeds_wcag else 'within':7}  "
            f"{', '.join(offer.never_shown)}".rstrip()
        )
    return lines


def save_plot(offers: Sequence[Proposal], chosen: Proposal, wishes: Wishes, path: Path) -> None:
    """Predicted time against the comfort proxy, and against the hazard."""
    from photic.app.report import plotting

    families = list(dict.fromkeys(offer.family for offer in offers))
    with plotting.figure(1, 2, size_in=(8.5, 4.8)) as (fig, panels):
        for offer in offers:
            k, time_s = families.index(offer.family), offer.time_s or TIMES_S[-1]
            colour = plotting.COLOURS[k % len(plotting.COLOURS)]
            marker = "os^D"[k % 4]
            style = {"color": colour, "markerfacecolor": "none" if offer.never_shown else colour}
            for axes, share in zip(panels, (offer.share, offer.hazard.share_15_25_hz), strict=True):
                is_first = axes is panels[0] and offer is next(
                    o for o in offers if o.family == offer.family
                )
                axes.plot(100 * share, time_s, marker, label=offer.family * is_first, **style)
                if offer is chosen:
                    axes.plot(100 * share, time_s, "ko", markersize=15, markerfacecolor="none")
        panels[0].set(
            xlabel=f"Power above {wishes.above_hz:g} Hz (%): a proxy for comfort",
            ylabel=f"Predicted time to {ACCURACY:.0%} accuracy (s), up to {TIMES_S[-1]:g}",
        )
        panels[1].set(xlabel="Power at 15-25 Hz (%), which provokes most seizures")
        for axes in panels:
            axes.set(xlim=(0, None), ylim=(0, None))
        fig.suptitle(
            f"{chosen.stimulus.n_targets} keys at {wishes.refresh_hz:g} Hz. "
            "The ring marks the choice, and a hollow mark is a guess."
        )
        fig.legend(loc="outside lower center", ncols=6)
        plotting.save(fig, path)


def save_stimulus(chosen: Proposal, path: Path) -> None:
    """Write the design as a stimulus file."""
    stimulus = chosen.stimulus
    comments = [
        f"Made by photic design for one person, from the family '{chosen.family}'.",
        *CAVEAT,
    ]
    comments += [f"This person was never shown {what}." for what in chosen.never_shown]
    look = stimulus.look.model_dump(mode="json", exclude_defaults=True)
    table = stimulus.model_dump(include={"paradigm", "bit_rate", "codes"}) | {"look": look or None}
    write_text(path, toml_text(table, comments), "utf-8")
