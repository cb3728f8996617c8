"""HFCC accuracy against the number of averages: a simulated response on real idle EEG."""

import argparse
import time
from pathlib import Path

import numpy as np

from photic.app.report import plotting
from photic.decoders.frontend.signal import Signal
from photic.decoders.hfcc.band import Band, band_hz
from photic.decoders.hfcc.hht import Hht
from photic.decoders.hfcc.matched import Matched
from photic.hardware.files.reading import read_recording
from photic.hardware.simulation.cued_trials import simulate_recording
from photic.hardware.simulation.participant import Traits
from photic.stimuli.loading import load_stimulus

AVERAGES = (1, 2, 3, 5, 10)
SFREQ = 256.0
CALIBRATION_TRIALS = 12
STIMULUS = load_stimulus("hfcc-27")
WORD_S = 2.4
LATENCY_S = 0.1
LONGEST_S = max(AVERAGES) * WORD_S + LATENCY_S


def filtered(data):
    signal = Signal(SFREQ, len(data), keep_s=data.shape[1] / SFREQ + 1)
    signal.append(data)
    return signal.epoch(0, data.shape[1] / SFREQ).data


def idle_eeg(files):
    """A person's idle spans, and the channels' names."""
    spans = []
    for file in files:
        recording = read_recording(file)
        eeg = filtered(recording.data[recording.montage.rows("eeg")])
        starts = [round(e.onset_s * SFREQ) for e in recording.events if e.name == "idle"]
        spans += [eeg[:, start : start + round(4 * SFREQ)] for start in starts]
    return spans, recording.montage.names("eeg")


def responses(channels, stimulus=STIMULUS, duration_s=LONGEST_S):
    """The simulated participant's response to each word, without its background."""
    lit, dark = (
        simulate_recording(
            stimulus,
            range(stimulus.n_targets),
            duration_s,
            Traits(strength=strength, sfreq=SFREQ, channels=channels),
        )
        for strength in (1, 0)
    )
    response = filtered(lit.data - dark.data)
    starts = [round(event.onset_s * SFREQ) for event in lit.events]
    return np.array([response[:, start : start + round(duration_s * SFREQ)] for start in starts])


def mixed(response, spans, oz, snr_db, rng):
    """Each trial on its own draw of idle spans, with no span twice in a trial."""
    n = response.shape[2]
    noise = np.array(
        [np.hstack([spans[k] for k in rng.permutation(len(spans))])[:, :n] for _ in response]
    )
    band = Band(band_hz(STIMULUS, SFREQ), SFREQ, n)
    gain = band.of(noise[:, oz]).std() / band.of(response[:, oz]).std() * 10 ** (snr_db / 20)
    return noise + gain * response


def accuracies(spans, response, oz, snr_db, rng):
    """Per decoder, the accuracy at each number of averages."""
    # Calibration has idle spans of its own, which no test trial uses.
    cued = rng.permutation(27)[:CALIBRATION_TRIALS]
    train = mixed(response[cued, :, : round(WORD_S * SFREQ)], spans[:8], oz, snr_db, rng)
    test = mixed(response, spans[8:], oz, snr_db, rng)
    calibrated = Matched(STIMULUS, SFREQ).fit(train, cued)
    found = {}
    for n in AVERAGES:
        X = test[:, :, : round((n * WORD_S + LATENCY_S) * SFREQ)]
        for name, decoder, rows in (
            ("hht, equal parts, Oz", Hht(STIMULUS, SFREQ, n, "equal"), [oz]),
            ("hht, Oz", Hht(STIMULUS, SFREQ, n), [oz]),
            ("hht, 8 channels", Hht(STIMULUS, SFREQ, n), slice(None)),
            ("matched, Oz", Matched(STIMULUS, SFREQ), [oz]),
            ("matched, 8 channels", Matched(STIMULUS, SFREQ), slice(None)),
            ("matched, 8 channels, calibrated", calibrated, slice(None)),
        ):
            found.setdefault(name, []).append(decoder.score(X[:, rows], np.arange(27)))
    return found


def update_times():
    noise = np.random.default_rng(0).standard_normal((1, 8, round(WORD_S * SFREQ)))
    for preset in ("hfcc-6", "hfcc-27"):
        for kind in (Hht, Matched):
            decoder = kind(load_stimulus(preset), SFREQ)
            decoder.warm_up(8)
            start = time.process_time()
            for _ in range(50):
                decoder.decision_function(noise)
            each_ms = (time.process_time() - start) / 50 * 1e3
            print(f"{kind.__name__} on {preset}, 8 channels, {WORD_S} s: {each_ms:.1f} ms")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=Path, default=Path("../shared/recordings"))
    parser.add_argument("--snr-db", type=float, nargs="+", default=[-5.0, -15.0, -np.inf])
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    files = sorted((options.recordings / "ssvep-idle").glob("sub-*.fif"))
    if not files:
        parser.error(f"{options.recordings} has no ssvep-idle recordings")
    names = sorted({file.name.split("_")[0] for file in files})
    people = [idle_eeg([f for f in files if f.name.startswith(f"{name}_")]) for name in names]
    channels = people[0][1]
    response, rng = responses(channels), np.random.default_rng(0)
    curves = {}
    for snr_db in options.snr_db:
        each = [
            accuracies(spans, response, channels.index("Oz"), snr_db, rng) for spans, _ in people
        ]
        curves[snr_db] = {name: 100 * np.mean([p[name] for p in each], axis=0) for name in each[0]}
        print(f"\n| {snr_db:g} dB, {27 * len(people)} trials |", *(f"{n} |" for n in AVERAGES))
        for name, curve in curves[snr_db].items():
            print(f"| {name} |", *(f"{value:.0f} |" for value in curve))
    update_times()
    if options.plot:
        plot({snr_db: c for snr_db, c in curves.items() if np.isfinite(snr_db)}, options.plot)


def plot(curves, path):
    with plotting.figure(1, len(curves), (8, 3.8), sharey=True, squeeze=False) as (fig, grid):
        for axes, (snr_db, by_name) in zip(grid[0], curves.items(), strict=True):
            for name, curve in by_name.items():
                axes.plot(AVERAGES, curve, "o--" if "hht" in name else "o-", label=name)
            axes.axhline(100 / 27, color=plotting.GREY, linewidth=1, linestyle=":")
            axes.set(
                title=f"{snr_db:g} dB at Oz", xlabel="Averages", xticks=AVERAGES, ylim=(0, 103)
            )
        grid[0, 0].set_ylabel("Accuracy over 27 words (%)")
        fig.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
        fig.suptitle("Simulated response on real idle EEG")
    plotting.save(fig, path)


if __name__ == "__main__":
    main()
