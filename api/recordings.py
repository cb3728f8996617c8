"""Recordings from files, from MNE and from the simulated participant, and back to MNE."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from photic.app.analysis.attempts import read_counted
from photic.core.errors import InputError
from photic.core.limits import MAX_WINDOW_S
from photic.core.settings import validated
from photic.hardware.files.options import ReadOptions, event_meaning
from photic.hardware.files.reading import with_trials
from photic.hardware.files.recording import Recording
from photic.hardware.simulation.cued_trials import simulate_recording
from photic.hardware.simulation.participant import Traits
from photic.stimuli.loading import load_stimulus
from photic.stimuli.stimulus import Stimulus

StimulusLike: TypeAlias = Stimulus | str | Path
EventMap: TypeAlias = Mapping[Any, int | str]

_MNE_TYPES = {"eeg": "eeg", "trigger": "stim"}


def as_stimulus(stimulus: StimulusLike) -> Stimulus:
    """A stimulus, a preset's name or a file, as a stimulus."""
    return stimulus if isinstance(stimulus, Stimulus) else load_stimulus(stimulus)


def as_recording(data: Any, stimulus: Stimulus, events: EventMap | None) -> Recording:
    """A recording, a file or MNE's data, as a recording with its trials named."""
    if isinstance(data, Recording):
        return with_trials(data, _options(events), stimulus)
    if isinstance(data, str | Path):
        return read_counted(Path(data), _options(events), stimulus=stimulus)
    return with_trials(from_mne(data, events), ReadOptions(), stimulus)


def _options(events: EventMap | None, channels: Sequence[str] = ()) -> ReadOptions:
    meanings = {str(name): event_meaning(str(value)) for name, value in (events or {}).items()}
    if not all(meanings.values()):
        raise InputError(
            f"events is {events!r:.100}. Map each name to a target's number or to 'idle', as in "
            "{'left': 0, 'right': 1, 'rest': 'idle'}."
        )
    return ReadOptions(meanings, channels=tuple(channels))


def from_mne(data: Any, events: EventMap | None = None, channels: Sequence[str] = ()) -> Recording:
    """Make a recording of MNE's continuous data or epochs, by the rules that files are read by.

    Parameters
    ----------
    data : mne.io.Raw or mne.Epochs
        It is not changed. Trials come from annotations, a stim channel or the epochs' events.
        Epochs must hold time 0, which is the flicker's onset.
    events : dict, optional
        From the data's event names or codes to targets, such as ``{"13": 0, "rest": "idle"}``.
        Events named ``target/<k>`` and ``idle`` need none.
    channels : sequence of str, optional
        The channels to use. By default, every EEG channel that is not marked bad.

    Returns
    -------
    Recording
        With the EEG in microvolts. Its `remarks` say what was left out or looked odd.
    """
    import mne

    from photic.hardware.files.formats.standard import SIMULATED, from_memory

    if not isinstance(data, mne.io.BaseRaw | mne.BaseEpochs):
        raise InputError(
            f"Cannot take EEG from a {type(data).__name__}. Give a Recording, a file's path, "
            "mne.io.Raw or mne.Epochs. Wrap an array in mne.EpochsArray, which states its rate."
        )
    options = _options(events, channels)
    recording = with_trials(from_memory(data, options), options)
    return replace(recording, simulated=data.info["description"] == SIMULATED)


def to_raw(recording: Recording) -> Any:
    """Copy a recording into MNE.

    Parameters
    ----------
    recording : Recording

    Returns
    -------
    mne.io.RawArray
        The EEG is in volts, if its unit was known. Events are annotations, each gap is an
        ``EDGE boundary``, at which MNE's filters restart, and lost samples stay NaN. MNE has no
        place for the frames that were shown, so decode the recording itself if frames were dropped.
    """
    import mne

    from photic.hardware.files.formats.standard import SIMULATED

    montage, data = recording.montage, np.array(recording.data, dtype=float)
    data[montage.rows("eeg")] *= 1e-6
    types = [_MNE_TYPES.get(kind, "misc") for kind in montage.kinds]
    info = mne.create_info(list(montage.channels), montage.sfreq, types)
    info["description"] = SIMULATED if recording.simulated else None
    raw = mne.io.RawArray(data, info, verbose="error")
    edges = [(gap / montage.sfreq, 0.0, "EDGE boundary") for gap in recording.gaps]
    if notes := [*recording.events, *edges]:
        raw.set_annotations(mne.Annotations(*zip(*notes, strict=True)), emit_warning=False)
    return raw


def simulate(
    stimulus: StimulusLike,
    n_trials: int = 30,
    duration_s: float = 2.1,
    *,
    strength: float = 1.0,
    seed: int = 0,
) -> Recording:
    """Record cued trials of the simulated participant, to try a program with no amplifier.

    Parameters
    ----------
    stimulus : Stimulus, str or Path
        A stimulus, a preset's name or a stimulus file.
    n_trials : int
        Every target is cued once in random order, over and over.
    duration_s : float
        Of each trial's flicker. Trials are 1 s apart.
    strength : float
        Of the response. 1 is about as hard as real recordings, and 0 is the control: no response.
    seed : int

    Returns
    -------
    Recording
        Simulated EEG at 250 Hz. Accuracy on it says nothing of a person's.
    """
    if n_trials < 1 or not 0 < duration_s <= MAX_WINDOW_S:
        raise InputError(
            f"Cannot simulate {n_trials} trials of {duration_s:g} s. Give 1 or more, of up to "
            f"{MAX_WINDOW_S:g} s."
        )
    traits = validated(Traits, {"strength": strength, "seed": seed}, "simulate")
    shown, rng = as_stimulus(stimulus), np.random.default_rng(seed)
    rounds = [rng.permutation(shown.n_targets) for _ in range(0, n_trials, shown.n_targets)]
    return simulate_recording(shown, np.concatenate(rounds)[:n_trials].tolist(), duration_s, traits)
