"""The participants behind the manual's simulated figures: one made from each `cvep-gold` file."""

from dataclasses import replace
from pathlib import Path

from scipy.signal import resample_poly

from photic.app.analysis.person import fit_person
from photic.hardware.files.reading import read_recording
from photic.stimuli.loading import load_stimulus

RECORDINGS = Path("../shared/recordings")


def _files(recordings):
    folder = recordings / "cvep-gold"
    if not (paths := sorted(folder.glob("*.fif"))):
        raise SystemExit(f"{folder} holds no recordings. See docs/methods/references.md.")
    return paths, folder / "stimulus.toml"


def people_flags(recordings=RECORDINGS):
    """By name, the run file's keys that make each participant."""
    paths, stimulus = _files(recordings)
    return {
        path.name[:6]: {"simulation.recording": path, "simulation.stimulus": str(stimulus)}
        for path in paths
    }


def people(recordings=RECORDINGS, sfreq=None):
    """Each as a `Person`, at the recording's own rate unless `sfreq` is given."""
    paths, stimulus = _files(recordings)
    found = []
    for one in map(read_recording, paths):
        if sfreq:
            rates = round(sfreq), round(one.montage.sfreq)
            data = resample_poly(one.data, *rates, axis=1, padtype="line")
            gaps = tuple(gap * rates[0] // rates[1] for gap in one.gaps)
            one = replace(one, montage=replace(one.montage, sfreq=sfreq), data=data, gaps=gaps)
        found.append(fit_person(one, load_stimulus(stimulus)))
    return found
