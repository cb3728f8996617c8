"""The last steps of every reader: channel kinds, units and the choice of channels."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from photic.core.arrays import Floats
from photic.core.errors import InputError, unknown
from photic.hardware.channels import find_channel, kind_of, microvolts_per, names_electrode
from photic.hardware.contents import CODES, not_eeg
from photic.hardware.files.events import from_channels, trigger_events
from photic.hardware.files.limits import check_size
from photic.hardware.files.options import ReadOptions
from photic.hardware.files.recording import Event, Recording
from photic.hardware.losses import lost_samples
from photic.hardware.sources.base import Montage
from photic.hardware.triggers import decode_trigger


def judged_kinds(
    names: Sequence[str],
    data: Floats,
    sfreq: float,
    options: ReadOptions,
    declared: Sequence[str] | None = None,
) -> tuple[list[str], list[str]]:
    """Each channel's kind, by its label, its declared type and its samples, and remarks."""
    kinds = list(map(kind_of, names, declared or [""] * len(names)))
    asked = {find_channel(name, _unique(names)) for name in options.channels}
    others: dict[str, list[str]] = {}
    for row, held in not_eeg(names, kinds, data, sfreq).items():
        if row in asked and held == CODES and not names_electrode(names[row]):
            raise InputError(f"'{names[row]}' holds {held}, not EEG. Leave it out of --channels.")
        kinds[row] = "misc"
        if not asked and not _is_named(options.markers, names[row]):
            others.setdefault(held, []).append(names[row])
    return kinds, [
        f"Not used as EEG, for holding {held}: {', '.join(labels)}."
        + " --markers reads events from a channel." * (held == CODES and not options.markers)
        for held, labels in others.items()
    ]


def assemble(
    sfreq: float,
    names: Sequence[str],
    data: Floats,
    microvolts: Sequence[float | None],
    options: ReadOptions,
    *,
    kinds: Sequence[str],
    events: Iterable[Event] = (),
    gaps: Iterable[int] = (),
    remarks: Iterable[str] = (),
    steps: Sequence[float] = (),
    columns: Mapping[str, list[Event]] | None = None,
    read_triggers: bool = True,
) -> Recording:
    """Make a recording of `data`, whose EEG is scaled in place by each row's `microvolts` per unit.

    `steps` are the rows' quantisation steps, and `columns` the events of a table's marker columns.
    """
    check_size(*data.shape)
    if not data.size:
        raise InputError("it holds no samples. Check that it was saved in full.")
    names, remarks, found = _unique(names), list(remarks), list(kinds)
    named = [row for row, name in enumerate(names) if _is_named(options.markers, name)]
    if named:
        found = ["misc" if kind == "trigger" else kind for kind in found]
        found[named[0]] = "trigger"
    triggered = dict(columns or {})
    for row in (row for row, kind in enumerate(found) if kind == "trigger" and read_triggers):
        codes = decode_trigger(data[row], sfreq, options.trigger_mask, steps[row] if steps else 0)
        remarks += [f"{names[row]} {remark}" for remark in codes.remarks]
        triggered[names[row]] = trigger_events(codes, sfreq, options.events)
        found[row] = "trigger" if codes.readable else "misc"
    from_triggers, notes = from_channels(triggered)
    rows = _chosen_rows(names, found, options.channels)
    given = _given_microvolts(options)
    unit_known, lacking, n_lost = True, {}, int(lost_samples(data).sum()) * (len(data) > 1)
    for row in rows:
        values = data[row]
        values[np.isinf(values)] = np.nan
        if found[row] == "eeg":
            factor = microvolts[row] or given
            if given and factor != given and not any("--unit" in remark for remark in remarks):
                remarks.append("--unit has no effect: the file gives its own.")
            unit_known &= factor is not None
            values *= factor or 1.0
            lacking[names[row]] = int(np.isnan(values).sum()) - n_lost
    remarks += [f"{name} lacks {n} of its values." for name, n in lacking.items() if n]
    if n_lost and not any("were lost" in remark for remark in remarks):
        remarks.append(f"Samples that are missing on every channel: {n_lost}.")
    return Recording(
        Montage(float(sfreq), tuple(names[r] for r in rows), tuple(found[r] for r in rows)),
        data if rows == list(range(len(data))) else data[rows],
        (*events, *from_triggers),
        tuple(sorted({gap for gap in gaps if 0 < gap < data.shape[1]})),
        unit_known=unit_known,
        remarks=(*remarks, *notes),
    )


def _is_named(asked: str | None, name: str) -> bool:
    return asked is not None and asked.lower() == name.lower()


def _chosen_rows(names: list[str], kinds: list[str], asked: Sequence[str]) -> list[int]:
    """The rows to keep. A channel asked for by name becomes EEG, unless it carries the answer."""
    if not asked:
        return list(range(len(names)))
    chosen = []
    for name in asked:
        row = find_channel(name, names)
        if kinds[row] in ("photodiode", "trigger"):
            raise InputError(f"'{name}' is a {kinds[row]}, not EEG. Leave it out of --channels.")
        kinds[row] = "eeg"
        chosen.append(row)
    kept = [row for row, kind in enumerate(kinds) if kind in ("photodiode", "trigger")]
    return list(dict.fromkeys(chosen + kept))


def _given_microvolts(options: ReadOptions) -> float | None:
    if options.unit is None:
        return None
    if (factor := microvolts_per(options.unit)) is None:
        raise unknown("unit", options.unit, ("uV", "mV", "V", "nV"))
    return factor


def _unique(names: Sequence[str]) -> list[str]:
    copies = [names[: row + 1].count(name) for row, name in enumerate(names)]
    return [name if n == 1 else f"{name} ({n})" for name, n in zip(names, copies, strict=True)]


def join_trials(trials: Floats) -> tuple[Floats, list[int]]:
    """Trials x channels x samples, end to end, and the sample at which each begins."""
    n_trials, n_channels, n_samples = trials.shape
    check_size(n_channels, n_trials * n_samples)
    data = np.require(trials.transpose(1, 0, 2), float, ["C", "W", "E"]).reshape(n_channels, -1)
    return data, [k * n_samples for k in range(n_trials)]
