"""A short live run that measures the amplifier, the electrodes, dropped frames and the lag."""

from collections import deque

import numpy as np

from photic.app.engine.loop import Listener, Loop, Result, Steps
from photic.app.engine.steps import hold
from photic.app.operator.doctor.check import Check
from photic.core.arrays import Floats
from photic.decoders.frontend.quality import ChannelState, assess
from photic.hardware.losses import LINK_ADVICE, MANY_LOST, Losses, LossMeter
from photic.hardware.sources.base import Chunk, Montage
from photic.hardware.timing.rate import WRONG_RATE
from photic.hardware.timing.sync import SyncStatus
from photic.stimuli.scene import Scene

_SETTLE_S = 1.0
_QUALITY_S = 4.0
_TRIALS, _TRIAL_S, _PAUSE_S = 3, 2.0, 0.7
_MOST_RATE_ERROR = 0.02
_LONG_BURST_S = 0.1
_LOUD_MAINS_UV = 20.0
_MANY_DROPS, _SOME_DROPS = 0.01, 0.001
_MOST_JITTER_S = 0.002


class _Arrivals(Listener):
    """When samples came, and the last few seconds of them."""

    def __init__(self, montage: Montage) -> None:
        self._keep = _QUALITY_S * montage.sfreq
        self.chunks: deque[Floats] = deque()
        self.turns: list[tuple[float, int]] = []
        self.meter = LossMeter(montage.sfreq, span_s=np.inf)
        self._count = self._kept = 0

    def on_chunk(self, chunk: Chunk) -> None:
        self.meter.add(chunk.data, chunk.times_s, chunk.gap)
        self._count += len(chunk.times_s)
        self._kept += len(chunk.times_s)
        self.chunks.append(chunk.data)
        while self._kept - self.chunks[0].shape[1] >= self._keep:
            self._kept -= self.chunks.popleft().shape[1]

    def on_turn(self, loop: Loop) -> None:
        if self._count > (self.turns[-1][1] if self.turns else 0):
            self.turns.append((loop.now_s, self._count))


def rehearse(listen_s: float, flickers: bool, has_sensor: bool, loop: Loop) -> Steps[Result]:
    """The task. Its result holds `checks`, and `lag` and `greys` if a sensor measured them."""
    montage, quiet = loop.montage, Scene(stimulus=None, message="Checking the rig. Sit still.")
    loop.status = "Listening to the amplifier"
    yield from hold(loop, quiet, _SETTLE_S)
    loop.listeners.append(arrivals := _Arrivals(montage))
    yield from hold(loop, quiet, listen_s)
    loop.listeners.remove(arrivals)
    declared_hz = getattr(loop.source, "declared_hz", None)
    checks = judge_stream(montage, np.array(arrivals.turns), arrivals.meter.losses, declared_hz)
    if sum(data.shape[1] for data in arrivals.chunks) >= montage.sfreq:
        checks += judge_channels(montage, np.hstack(arrivals.chunks))
    if not flickers:
        return {"checks": checks}
    lags_s = []
    for trial in range(_TRIALS):
        loop.status = f"Flicker {trial + 1} of {_TRIALS}"
        yield from hold(loop, Scene(), _PAUSE_S)
        loop.flicker(Scene(), _TRIAL_S)
        yield from hold(loop, loop.scene, _TRIAL_S + _PAUSE_S)
        if (status := loop.aligner.sync.status).sensor_in_use:
            lags_s.append(status.lag_s)
    checks += judge_frames(status, has_sensor or bool(montage.rows("photodiode")), lags_s)
    if len(lags_s) < _TRIALS or not loop.trials:
        return {"checks": checks}
    refresh_hz = next(iter(loop.trials.values())).flips[0].refresh_hz
    return {"checks": checks, "lag": (float(np.median(lags_s)), refresh_hz), "greys": status.greys}


def judge_stream(
    montage: Montage, turns: Floats, losses: Losses, declared_hz: float | None = None
) -> list[Check]:
    """Rate, bursts and losses, from rows of (arrival time, samples so far)."""
    if len(turns) < 3:
        fix = "Start the acquisition in the amplifier's program, and check its power and link."
        return [Check("Amplifier", "fail", "It is open, but sends almost nothing.", fix)]
    found = f"{len(montage.rows('eeg'))} EEG channels at {montage.sfreq:g} Hz"
    others = [
        f"{name} ({kind})"
        for name, kind in zip(montage.channels, montage.kinds, strict=True)
        if kind != "eeg"
    ]
    checks = [Check("Amplifier", "ok", f"{', '.join([found, *others])}.")]
    # Arrival is independent of the stamps. The median slope shrugs off stalls of this computer.
    half = len(turns) // 2
    spans = turns[-half:] - turns[:half]
    effective_hz = float(np.median(spans[:, 1] / spans[:, 0]))
    rate = Check("Sampling rate", "ok", f"{effective_hz:.1f} Hz arrive.")
    declared_hz = declared_hz or montage.sfreq
    found = f"{effective_hz:.1f} Hz arrive, but {declared_hz:g} Hz is declared."
    if abs(effective_hz / montage.sfreq - 1) > _MOST_RATE_ERROR:
        fix = "Set the same rate in the amplifier and its connector, and check the link for losses."
        rate = Check(rate.name, "fail", found, fix)
    elif abs(montage.sfreq / declared_hz - 1) > WRONG_RATE:
        fix = f"Set {montage.sfreq:g} Hz in the connector, or as sfreq under [source]."
        rate = Check(rate.name, "warn", found, fix)
    sizes_s = np.sort(np.diff(turns[:, 1])) / montage.sfreq
    # The burst that the typical sample came in: a large one is often followed by scraps.
    usual_s = sizes_s[np.searchsorted(sizes_s.cumsum(), sizes_s.sum() / 2)]
    found = f"Usually {1e3 * usual_s:.0f} ms of samples at a time, at most {1e3 * sizes_s[-1]:.0f}."
    bursts = Check("Bursts", "ok", found)
    if usual_s > _LONG_BURST_S:
        fix = "Set an FTDI dongle's latency timer to 1 ms, or shorten the connector's block size."
        bursts = Check(bursts.name, "fail", found, fix)
    lost = Check("Lost samples", "ok", str(losses) if losses else "None.")
    if losses.n_gaps:
        found = f"{losses} A gap repeats a trial and disarms a chair."
        lost = Check(lost.name, "fail", found, LINK_ADVICE)
    elif losses.share > MANY_LOST:
        lost = lost._replace(state="warn", fix=LINK_ADVICE)
    return [*checks, rate, bursts, lost]


def judge_channels(montage: Montage, data: Floats) -> list[Check]:
    """Each EEG channel's condition and mains noise."""
    quality = assess(data[montage.rows("eeg")], montage.sfreq, microvolts=True)
    unit = "" if quality.good.any() else " If all are so, check 'unit' under [source]."
    checks = []
    for name, state, rms, mains in zip(
        montage.names("eeg"), quality.states, quality.rms, quality.mains_rms, strict=True
    ):
        hum = f", mains {mains:.3g} uV at {quality.mains_hz:g} Hz" if quality.mains_hz else ""
        check = Check(f"Channel {name}", "ok", f"{rms:.3g} uV{hum}.")
        if state is not ChannelState.GOOD:
            found = f"{state.capitalize()}: {check.found}"
            check = Check(check.name, "fail", found, state.advice + unit)
        elif quality.mains_hz and mains > _LOUD_MAINS_UV:
            fix = "Improve its contact and the ground's, and keep the leads from power cables."
            check = check._replace(state="warn", fix=fix)
        checks.append(check)
    return checks


def judge_frames(status: SyncStatus, has_sensor: bool, lags_s: list[float]) -> list[Check]:
    """Dropped frames, and what the photodiode saw. `lags_s` has one for each trial it followed."""
    due, wrong = status.frames + status.dropped, status.dropped + status.doubled
    found = f"{status.dropped} of {due} dropped"
    if status.sensor_in_use:
        found += f" ({status.unreported} seen only by the photodiode), {status.doubled} doubled"
    frames = Check("Dropped frames", "ok", f"{found}.")
    if not due or wrong > _SOME_DROPS * due:
        fix = "Close other programs, use full screen, and turn off the compositor and power saving."
        few = due and wrong <= _MANY_DROPS * due
        frames = Check(frames.name, "warn" if few else "fail", frames.found, fix)
    if not has_sensor:
        fix = "To measure the lag, fit one and name it with --photodiode (docs/guide/rig.md)."
        return [frames, Check("Photodiode", "skip", "There is none in the EEG.", fix)]
    if len(lags_s) < _TRIALS:
        found = f"{status.problem or f'It followed only {len(lags_s)} of {_TRIALS} trials'}."
        fix = "Tape it over the patch, shield it from room light, and unfilter its input."
        return [frames, Check("Photodiode", "fail", found, fix)]
    jitter_s = status.jitter_s or 0.0
    found = f"Lag {1e3 * np.median(lags_s):.1f} ms, jitter {1e3 * jitter_s:.1f} ms."
    if max(jitter_s, np.ptp(lags_s) / 2) > _MOST_JITTER_S:
        fix = "The lag is unsteady, so keep the sensor on for runs. Use the monitor's game mode."
        return [frames, Check("Photodiode", "warn", found, fix)]
    return [frames, Check("Photodiode", "ok", found)]
