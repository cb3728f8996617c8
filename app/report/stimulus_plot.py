"""A stimulus's waveform, spectrum and correlations, as a display would show it."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from photic.app.report.plotting import figure
from photic.stimuli.stimulus import Stimulus

_MOST_LINES = 6
_SHORTEST_S = 4.0


def stimulus_figure(stimulus: Stimulus, refresh_hz: float, title: str) -> Figure:
    """Four panels. Where there are many targets, the line plots show six of them."""
    n_targets = stimulus.n_targets
    cycle_s = max(map(stimulus.cycle_s, range(n_targets)))
    n_cycles = np.ceil(_SHORTEST_S / cycle_s)
    frames = stimulus.frames(np.arange(round(n_cycles * cycle_s * refresh_hz)), refresh_hz)
    centred = frames - frames.mean(axis=1, keepdims=True)
    spectra = np.fft.rfft(centred)
    hz = np.fft.rfftfreq(frames.shape[1], 1 / refresh_hz)
    autocorrelation = np.fft.irfft(np.abs(spectra) ** 2, frames.shape[1])
    n_shown = min(frames.shape[1] - 1, round(max(cycle_s, 0.3) * refresh_hz))
    times_s = np.arange(n_shown + 1) / refresh_hz
    chosen = np.unique(np.linspace(0, n_targets - 1, min(n_targets, _MOST_LINES)).round())
    with figure(2, 2, (11, 7)) as (fig, ((wave, spectrum), (auto, cross))):
        fig.suptitle(f"{title} on a {refresh_hz:g} Hz display", weight="bold")
        for row, k in enumerate(chosen.astype(int)):
            wave.step(times_s, 0.75 * frames[k, : n_shown + 1] - row, where="post", linewidth=1)
            amplitude = 2 * np.abs(spectra[k]) / frames.shape[1]
            spectrum.plot(hz, amplitude, linewidth=1, label=f"target {k}")
        wave.set_yticks(0.375 - np.arange(len(chosen)), [f"{k:.0f}" for k in chosen])
        wave.set(title="Luminance", xlabel="Time (s)", ylabel="Target")
        wave.grid(False)
        spectrum.set(title="Spectrum", xlabel="Frequency (Hz)", ylabel="Amplitude")
        spectrum.margins(y=0.25)
        spectrum.set_ylim(bottom=0)
        spectrum.legend(ncols=3, loc="upper right", fontsize="small")
        auto.plot(times_s, autocorrelation[0, : n_shown + 1] / autocorrelation[0, 0], linewidth=1)
        auto.set(title="Circular autocorrelation of target 0", xlabel="Lag (s)", ylim=(-1.05, 1.05))
        matrix = np.atleast_2d(np.corrcoef(frames))
        fig.colorbar(cross.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto"))
        cross.set(title="Correlation between targets", xlabel="Target", ylabel="Target")
        cross.grid(False)
        for axis in (cross.xaxis, cross.yaxis):
            axis.set_major_locator(MaxNLocator(integer=True))
    return fig
