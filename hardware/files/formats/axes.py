"""Which axis of an array is which."""

from collections.abc import Sequence

import numpy as np

from photic.core.errors import InputError, unknown
from photic.core.limits import MAX_CHANNELS
from photic.hardware.files.advice import MissingOptionError

AXES = ("trials", "targets", "channels", "samples")
_ALIASES = {"time": "samples", "times": "samples", "classes": "targets", "electrodes": "channels"}
_ALIASES |= dict.fromkeys(("epochs", "blocks", "runs", "sessions"), "trials")
# No trial that can be decoded is shorter, at any rate.
_FEWEST_SAMPLES = 48


def axes_of(
    shape: tuple[int, ...],
    given: str | None,
    n_targets: int | None,
    n_labels: int | None,
    n_names: int | None,
) -> list[str]:
    """Each axis's role, as `--axes` gives it or as the numbers of labels and names make evident.

    Otherwise the refusal offers the order that fits the shape.
    """
    likely, evident = _likely(shape, n_targets, n_labels, n_names)
    cause = f"its array has the shape {shape}. Say what the axes are."
    if given:
        axes = _given(given, shape)
        if not (doubt := _doubt(dict(zip(axes, shape, strict=True)), max(shape), n_targets)):
            return axes
        if axes == likely:
            raise InputError(f"its array has the shape {shape}, and {doubt}. Check both.")
        cause = f"its array has the shape {shape}, and {doubt}. Check --axes."
    elif evident:
        return likely
    if "targets" in likely:
        if shape[likely.index("targets")] != n_targets:
            cause += " Which axis is the targets is a guess, so check that."
        cause += " If the flicker begins later than each trial does, say when with --onset."
    order = ",".join(likely)
    raise MissingOptionError(cause, {"--axes": order}, {"axes": order})


def _given(text: str, shape: tuple[int, ...]) -> list[str]:
    axes = []
    for word in text.lower().replace(",", " ").split():
        plural = word if word.endswith("s") else f"{word}s"
        if (axis := _ALIASES.get(word) or _ALIASES.get(plural, plural)) not in AXES:
            raise unknown("axis", word, AXES)
        axes.append(axis)
    twice = any(axes.count(axis) > 1 for axis in ("channels", "targets"))
    if len(axes) != len(shape) or axes.count("samples") != 1 or twice:
        raise InputError(
            f"its array has the shape {shape}. Name each axis in --axes, with samples once among "
            "them, and channels once unless there is only one."
        )
    return axes


def _doubt(sizes: dict[str, int], longest: int, n_targets: int | None) -> str:
    if sizes["samples"] < min(longest, _FEWEST_SAMPLES):
        return f"--axes gives trials of {sizes['samples']} samples"
    if sizes.get("channels", 1) == longest > MAX_CHANNELS:
        return f"--axes gives {longest} channels"
    if n_targets and sizes.get("targets", 0) > n_targets:
        return f"--axes gives {sizes['targets']} targets where the stimulus has {n_targets}"
    return ""


def _likely(
    shape: Sequence[int], n_targets: int | None, n_labels: int | None, n_names: int | None
) -> tuple[list[str], bool]:
    """The order that fits, and whether no other does. Samples are the longest axis."""
    free = list(range(len(shape)))
    counted = [axis for axis in free if shape[axis] == n_labels] if len(shape) == 3 else []
    if len(counted) == 1:
        free.remove(counted[0])
    samples = free.pop(int(np.argmax([shape[axis] for axis in free])))
    named = [axis for axis in free if shape[axis] == n_names] or free
    targets = [axis for axis in free if shape[axis] == n_targets] if n_labels is None else []
    others = [axis for axis in named if [axis] != targets] or named
    # In the field's data sets, and in NumPy's habit, channels come just before samples.
    channels = min(others, key=lambda axis: (abs(axis - samples), axis > samples))
    roles = {samples: "samples", channels: "channels"}
    if targets := [axis for axis in targets if axis != channels]:
        roles[targets[0]] = "targets"
    elif len(shape) > 3 and n_labels is None:
        roles[max((a for a in free if a != channels), key=lambda axis: shape[axis])] = "targets"
    as_numpy = n_labels is not None and (channels, samples) == (1, 2)
    sure = (len(named) == 1 or as_numpy) and len(shape) <= 3 and "targets" not in roles.values()
    axes = [roles.get(axis, "trials") for axis in range(len(shape))]
    return axes, sure and shape[samples] >= 2 * shape[channels]
