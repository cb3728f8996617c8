"""Searching the code families, and the placing of codes on keys, for one person and one screen."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from photic.app.analysis.design.choice import pick, place, telling_overlap
from photic.app.analysis.design.observer import TIMES_S, Observer
from photic.app.analysis.design.prediction import share_above
from photic.app.analysis.person import never_shown
from photic.core.errors import InputError, unknown
from photic.core.limits import MAX_FLICKER_HZ, MAX_TARGETS
from photic.core.parallel import OnProgress, unwatched
from photic.hardware.simulation.participant import Traits, attention
from photic.hardware.simulation.recorded import Person
from photic.stimuli.feasibility import can_show, check_refresh, nearest_bit_rate
from photic.stimuli.hazard import Hazard, flash_hazard
from photic.stimuli.look import DISTANCE_CM, SCREEN_WIDTH_CM, Look
from photic.stimuli.stimulus import Cvep, Generator

ACCURACY = 0.9
RECORDED = "recorded"
# Each family's generator, and its lengths. The first with enough codes is used.
_FAMILIES: dict[str, tuple[dict[str, Any], tuple[int, ...]]] = {
    "mseq": ({"kind": "mseq", "shift": 1}, (63, 127, 255, 511)),
    "gold": ({"kind": "gold"}, (63, 127, 511)),
    "modulated-gold": ({"kind": "gold", "modulated": True}, (63, 127, 511)),
    "chaotic": ({"kind": "chaotic", "shift": 1}, (63, 127, 255, 511)),
    "burst": ({"kind": "burst"}, (240,)),
    "base3": ({"kind": "mseq", "base": 3, "shift": 1}, (80, 242, 728)),
    "base5": ({"kind": "mseq", "base": 5, "shift": 1}, (124, 624)),
    "base7": ({"kind": "mseq", "base": 7, "shift": 2}, (342,)),
    "base11": ({"kind": "mseq", "base": 11, "shift": 1}, (120, 1330)),
    "white": ({"kind": "white"}, (126,)),
    "pink": ({"kind": "pink"}, (126,)),
}
FAMILIES = (RECORDED, *_FAMILIES)
_BIT_RATES = (30.0, 60.0, 120.0)
_POOL = 128
_BURST_S, _BURSTS_PER_S = 0.05, 3.0
_POINTS_A_BIT = 16


@dataclass(frozen=True)
class Wishes:
    """The screen, and what to search. What is None follows the recording."""

    refresh_hz: float
    n_targets: int | None = None
    bit_rate: float | None = None
    families: tuple[str, ...] = FAMILIES
    above_hz: float = 30.0
    width_cm: float = SCREEN_WIDTH_CM
    distance_cm: float = DISTANCE_CM

    def __post_init__(self) -> None:
        check_refresh(self.refresh_hz)
        if self.n_targets is not None and not 2 <= self.n_targets <= MAX_TARGETS:
            raise InputError(f"--targets is {self.n_targets}. Give 2 to {MAX_TARGETS}.")
        if self.bit_rate is not None and not 10 <= self.bit_rate <= MAX_FLICKER_HZ:
            raise InputError(f"--bit-rate is {self.bit_rate:g}. Give 10 to {MAX_FLICKER_HZ:g}.")
        if not 0 < self.above_hz <= 100:
            raise InputError(f"--above is {self.above_hz:g}. Give up to 100 Hz.")
        if not (1 <= self.width_cm <= 1000 and 1 <= self.distance_cm <= 1000):
            raise InputError("Give a --screen-width and a --distance of 1 to 1000 cm.")
        for family in self.families:
            if family not in FAMILIES:
                raise unknown("code family", family, FAMILIES)


@dataclass(frozen=True)
class Proposal:
    """A family's best codes at one bit rate, placed on the keys."""

    family: str
    stimulus: Cvep
    time_s: float | None
    """The window predicted to give `ACCURACY`. None if none of `TIMES_S` does."""
    accuracy: float
    """Predicted for that window, or else for the longest."""
    share: float
    """Of the light's flicker power above `Wishes.above_hz`."""
    hazard: Hazard
    never_shown: tuple[str, ...]
    """What makes the prediction a guess."""


def offers_for(
    person: Person, wishes: Wishes, on_progress: OnProgress = unwatched
) -> list[Proposal]:
    """The best of each family at each bit rate that the screen can show, the fastest first."""
    n_targets = wishes.n_targets or max(2, person.stimulus.n_targets)
    look = person.stimulus.look
    if n_targets != person.stimulus.n_targets:
        look = look.model_copy(update={"layout": "grid", "columns": None})
    observer, offers = Observer(person), []
    pools = list(_pools(person, wishes, n_targets))
    for k, (family, pool) in enumerate(pools):
        stimulus = best_of(observer, pool, n_targets, look)
        if can_show(stimulus, wishes.refresh_hz):
            offers.append(_judged(family, stimulus, person, observer, wishes))
        on_progress(k + 1, len(pools))
    if not offers:
        raise InputError(
            f"No family searched has {n_targets} codes that this screen can show. Give fewer "
            "--targets, or leave out --family."
        )
    return sorted(offers, key=lambda offer: (offer.time_s or np.inf, -offer.accuracy))


def best_of(observer: Observer, pool: Cvep, n_targets: int, look: Look) -> Cvep:
    """The codes of a pool that suit the person best, in the order of the keys."""
    responses = observer.responses(pool.model_copy(update={"look": look}))
    overlap = telling_overlap(observer.overlaps(responses), n_targets)
    kept = pick(overlap, n_targets)
    order = place(overlap[np.ix_(kept, kept)], attention(look, n_targets, Traits().leakage))
    return Cvep(bit_rate=pool.bit_rate, codes=tuple(pool.codes[k] for k in kept[order]), look=look)


def chosen_of(offers: Sequence[Proposal], min_share: float | None) -> Proposal:
    """The fastest with at least `min_share`. A guess is taken only if there is nothing else."""
    enough = [offer for offer in offers if offer.share >= (min_share or 0.0)]
    if not enough:
        most = int(100 * max(offer.share for offer in offers)) / 100
        raise InputError(f"No design has so large a share. Give a --min-share of at most {most:g}.")
    return next((offer for offer in enough if not offer.never_shown), enough[0])


def _pools(person: Person, wishes: Wishes, n_targets: int) -> Iterator[tuple[str, Cvep]]:
    seen = person.stimulus
    wanted = [*_BIT_RATES, *([seen.bit_rate] if isinstance(seen, Cvep) else [])]
    if wishes.bit_rate:
        wanted, fits = [wishes.bit_rate], nearest_bit_rate(wishes.bit_rate, wishes.refresh_hz)
        if abs(fits / wishes.bit_rate - 1) > 0.01:
            raise InputError(
                f"A {wishes.refresh_hz:g} Hz screen cannot show {wishes.bit_rate:g} bit/s: a bit "
                f"must last a whole number of frames. Give --bit-rate {fits:.5g}."
            )
    for bit_rate in sorted({nearest_bit_rate(rate, wishes.refresh_hz) for rate in wanted}):
        for family in dict.fromkeys(wishes.families):
            if family == RECORDED:
                codes = seen.codes if isinstance(seen, Cvep) else ()
            else:
                codes = _generated(family, bit_rate, n_targets)
            if len(codes := tuple(dict.fromkeys(codes))) >= n_targets:
                yield family, Cvep(bit_rate=bit_rate, codes=codes)


def _generated(family: str, bit_rate: float, n_targets: int) -> tuple[Any, ...]:
    table, lengths = _FAMILIES[family]
    length = next((n for n in lengths if n >= 1.5 * n_targets), lengths[-1])
    count = min(max(_POOL, n_targets), length // table.get("shift", 1))
    if family == "burst":
        # These are made as a set, whose flashes keep apart.
        bursts, bits = round(_BURSTS_PER_S * length / bit_rate), round(_BURST_S * bit_rate)
        table, count = table | {"bursts": bursts, "burst_bits": max(1, bits)}, n_targets
    try:
        return tuple(Generator(length=length, targets=count, **table).codes())
    except InputError:
        return ()  # The family has no such codes, and the others may.


def _judged(
    family: str, stimulus: Cvep, person: Person, observer: Observer, wishes: Wishes
) -> Proposal:
    seen = attention(stimulus.look, stimulus.n_targets, Traits().leakage)
    time_s, before = None, (0.0, 1 / stimulus.n_targets)
    for now in zip(TIMES_S, observer.accuracies(observer.responses(stimulus), seen), strict=True):
        if now[1] >= ACCURACY:
            time_s = float(np.interp(ACCURACY, (before[1], now[1]), (before[0], now[0])))
            break
        before = now
    # The light holds through each bit, so that bit rates can be compared.
    light = np.repeat(stimulus.bits, _POINTS_A_BIT, axis=1)
    share = share_above(light, _POINTS_A_BIT * stimulus.bit_rate, wishes.above_hz).mean()
    hazard = flash_hazard(stimulus, wishes.refresh_hz, wishes.width_cm, wishes.distance_cm)
    new = tuple(never_shown(person, stimulus))
    accuracy = ACCURACY if time_s else before[1]
    return Proposal(family, stimulus, time_s, accuracy, float(share), hazard, new)
