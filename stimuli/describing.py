"""What sets a stimulus apart from plain flashes on black, and what looks mistyped in it."""

import numpy as np

from photic.core.preprocessing import HIGH_PASS_HZ, NOTCH_WIDTH_HZ, Preprocessing
from photic.stimuli.stimulus import Cvep, Hfcc, Ssvep, Stimulus

_MOST_LIGHT_IN_BURSTS = 1 / 3
_MOST_LISTED = 8
# What a half turn is usually divided into.
_DIVISIONS = (2, 3, 4, 5, 6, 8, 12, 16, 20)


def softenings(stimulus: Stimulus) -> list[str]:
    """Phrases such as "with 5 grey levels". Plain flicker has none."""
    look, phrases = stimulus.look, []
    if isinstance(stimulus, Cvep):
        bits = stimulus.bits
        if not stimulus.is_binary:
            phrases.append(f"with {len(np.unique(bits))} grey levels")
        elif bits.mean() < _MOST_LIGHT_IN_BURSTS:
            flashes = (bits > np.roll(bits, 1, axis=1)).mean() * stimulus.bit_rate
            phrases.append(f"in {flashes:.2g} bursts a second")
    if look.is_textured:
        phrases.append(f"as {look.patches} x {look.patches} {look.pattern.title()} patches")
    if look.field_grey is not None:
        phrases.append(f"at {look.contrast:.0%} contrast on a background of {look.field_grey:g}")
    elif look.contrast < 1:
        phrases.append(f"at {look.contrast:.0%} contrast")
    if look.pattern == "checkerboard":
        phrases.append(f"as {look.checks} x {look.checks} reversing checks")
    if look.colour != "#ffffff":
        phrases.append(f"in {look.colour}")
    return phrases


def placings(stimulus: Stimulus) -> list[str]:
    """Sentences that give a study's own geometry, colours and pictures."""
    look, sentences = stimulus.look, []
    if look.is_in_degrees or look.screen_width_cm or look.distance_cm:
        sentences.append("The screen was {:g} cm wide and {:g} cm away.".format(*look.viewing_cm))
    for k, target in enumerate(look.targets):
        what = f"the picture {target.image.name}" if target.image else f"a {target.shape}"
        colours = " and ".join(target.colour or [look.colour] * (not target.image))
        place = f"x = {target.x_deg or 0:g} and y = {target.y_deg or 0:g} degrees"
        sentences.append(
            f"Target {k} was {what}{f' in {colours}' * bool(colours)}"
            + (f", {target.size_deg:g} degrees across" if target.size_deg else "")
            + f", at {place}" * target.is_placed
            + "."
        )
    if look.background_image:
        sentences.append(f"The picture {look.background_image.name} filled the background.")
    if look.fixation:
        sentences.append("A central cross was fixated, and attention was cued.")
    return sentences


def doubts(stimulus: Stimulus) -> list[str]:
    """What is valid, and yet may not be what its author meant."""
    look, found = stimulus.look, []
    if isinstance(stimulus, Ssvep) and (unit := _phase_unit(stimulus.phases)):
        half_turn = {"degrees": 180, "radians": np.pi}[unit]
        meant = [f"{round(phase / half_turn, 3):g}" for phase in stimulus.phases]
        listed = ", ".join(meant[:_MOST_LISTED]) + ", ..." * (len(meant) > _MOST_LISTED)
        found.append(
            f"The phases look like {unit}, but count in multiples of pi. If {unit} were meant, "
            f"write phases = [{listed}]."
        )
    if look.is_in_degrees and not (look.screen_width_cm and look.distance_cm):
        found.append(
            "Degrees assume a screen {:g} cm wide, {:g} cm away. Give your own as screen_width_cm "
            "and distance_cm under [look].".format(*look.viewing_cm)
        )
    return found


def filtered_out(stimulus: Stimulus, settings: Preprocessing) -> list[str]:
    """A remark for each response that the filters would remove."""
    if not isinstance(stimulus, Ssvep | Hfcc):
        return []
    shown_hz = stimulus.frequencies if isinstance(stimulus, Ssvep) else stimulus.elements
    # Both reversals in a checkerboard's period look alike to the cortex.
    response_hz = np.unique(shown_hz) * (2 if stimulus.look.pattern == "checkerboard" else 1)
    remarks, (low_hz, high_hz) = [], settings.band or (HIGH_PASS_HZ, np.inf)
    for notch_hz in settings.notches_hz:
        if len(near := response_hz[np.abs(response_hz - notch_hz) <= NOTCH_WIDTH_HZ / 2]):
            other = f"If your mains is {110 - notch_hz:g} Hz, give --mains {110 - notch_hz:g}. Else"
            remarks.append(
                f"The response at {near[0]:g} Hz lies in the {notch_hz:g} Hz notch, which removes "
                f"it. {other} choose another frequency, or give --mains none."
            )
    if len(outside := response_hz[(response_hz < low_hz) | (response_hz > high_hz)]):
        remarks.append(
            f"The response at {outside[0]:g} Hz lies outside the band that is kept. Widen --band."
        )
    return remarks


def _phase_unit(phases: tuple[float, ...]) -> str:
    """The unit that they seem to be in, if it is not multiples of pi."""
    values = np.unique([0.0, *phases])
    if len(values) == 1:
        return ""
    # Published designs rise past 2, but never by more than a whole period at a step.
    if np.median(np.diff(values)) > 2 and np.abs(values).max() > 7:
        return "degrees"

    def are_multiples(step: float, within: float) -> bool:
        return bool(np.abs(values - step * np.round(values / step)).max() <= within)

    divisions = (*_DIVISIONS, min(len(phases), 40))
    of_pi = any(are_multiples(np.pi / n, 0.0051) for n in divisions)
    return "radians" if of_pi and not any(are_multiples(1 / n, 5e-4) for n in divisions) else ""
