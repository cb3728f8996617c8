"""The public decoders of `benchmarks.decoding`, on the same epochs and folds as Photic's."""

import numpy as np
from scipy.signal import butter, sosfilt

from photic.app.analysis.self_paced import Selection, Tally, tally
from photic.app.analysis.trials import cut_trials
from photic.decoders.frontend.signal import samples_for
from photic.decoders.registry import decoder_class

DELAYS = 5
LATENCY_S = 0.14
PEER_HZ = 120
BANDS_HZ = {"rCCA 2-30 Hz": (2, 30), "rCCA 6-50 Hz": (6, 50)}


class MetaBci:
    """One of MetaBCI's filter-bank decoders. They need training trials as long as the window, and
    the visual latency is cut from both, as is the custom."""

    def __init__(self, name, stimulus, sfreq):
        self.name, self.stimulus, self.sfreq = name, stimulus, sfreq

    def fit(self, X, y):
        from metabci.brainda.algorithms import decomposition as peer

        lows = [min(self.stimulus.frequencies) * m - 2 for m in (1, 2, 3)]
        top = min(90, 0.4 * self.sfreq)
        passed, stopped = [(low, top) for low in lows], [(low - 2, top + 10) for low in lows]
        bank = peer.generate_filterbank(passed, stopped, self.sfreq, order=4)
        weights = np.arange(1, 4) ** -1.25 + 0.25
        # Its TDCA wants samples after its references' end, and these must lie within the window.
        duration_s = (self.prepared(X).shape[2] - DELAYS * (self.name == "TDCA") + 0.5) / self.sfreq
        hz, harmonics = np.array(self.stimulus.frequencies), 3 if self.name == "FBCCA" else 5
        waves = peer.generate_cca_references(hz, self.sfreq, duration_s, n_harmonics=harmonics)
        self.model = {
            "TDCA": lambda: peer.FBTDCA(bank, DELAYS, 8, weights),
            "eTRCA": lambda: peer.FBTRCA(bank, 1, True, weights),
            "FBCCA": lambda: peer.FBSCCA(bank, 1, weights),
        }[self.name]()
        self.model.fit(self.prepared(X), y, Yf=waves)
        return self

    def prepared(self, X):
        return X[..., round(LATENCY_S * self.sfreq) :]

    def predict(self, X):
        return self.model.predict(self.prepared(X))

    def decisions(self, train, y, test, windows_s):
        lengths = [min(train.shape[2], samples_for(window_s, self.sfreq)) for window_s in windows_s]
        return [self.fit(train[..., :n], y).predict(test[..., :n]) for n in lengths]


class Pyntbci:
    """pyntbci's reconvolution CCA, behind a causal band-pass."""

    def __init__(self, name, stimulus, sfreq):
        self.stimulus, self.sfreq = stimulus, sfreq
        self.band = butter(4, BANDS_HZ[name], "bandpass", fs=sfreq, output="sos")

    def fresh(self):
        from pyntbci.classifiers import rCCA

        codes = self.stimulus.bits.repeat(round(PEER_HZ / self.stimulus.bit_rate), axis=1)
        return rCCA(codes, PEER_HZ, "duration", onset_event=True, encoding_length=0.3)

    def prepared(self, X):
        at = np.arange(samples_for(X.shape[2] / self.sfreq, PEER_HZ)) * self.sfreq / PEER_HZ
        return sosfilt(self.band, X)[..., (at + 1e-6).astype(int)]

    def decisions(self, train, y, test, windows_s):
        fitted, test = self.fresh().fit(self.prepared(train), y), self.prepared(test)
        return [fitted.predict(test[..., : round(s * PEER_HZ)]) for s in windows_s]

    def dynamic(self, train, y, test, step_s=0.1):
        """Each trial's decision and time, with margin stopping aimed at 95% and as long to look."""
        from pyntbci.stopping import MarginStopping

        train, test = self.prepared(train), self.prepared(test)
        n_steps = int(train.shape[2] / PEER_HZ / step_s + 1e-6)
        stop = MarginStopping(self.fresh(), step_s, PEER_HZ, 0.95, max_time=n_steps * step_s)
        stop.fit(train, y)
        decisions, times_s = np.full(len(test), -1), np.zeros(len(test))
        for time_s in step_s * np.arange(1, n_steps + 1):
            if (unsure := decisions < 0).any():
                decisions[unsure] = stop.predict(test[unsure, :, : round(time_s * PEER_HZ)])
                times_s[unsure] = time_s
        return decisions, times_s


PEERS = dict.fromkeys(("TDCA", "eTRCA", "FBCCA"), MetaBci) | dict.fromkeys(BANDS_HZ, Pyntbci)


def cca_with_thresholds(stimulus, recordings):
    """The usual self-paced baseline: CCA on 2 s, above 99% of the other files' idle windows.

    Each trial is decoded alone, from its cue, which spares it the gaze of the trial before.
    """
    decoder = decoder_class("cca")(stimulus, recordings[0].montage.sfreq)
    lead_s, slid = 1.0, []
    ends_s = np.arange(2.0, lead_s + 4.01, 0.25)
    for recording in recordings:
        early = tuple(
            e._replace(onset_s=e.onset_s - lead_s, duration_s=e.duration_s + lead_s)
            for e in recording.events
        )
        moved = type(recording)(recording.montage, recording.data, early, recording.gaps)
        slid.append([])
        for trial in cut_trials(moved, stimulus, ends_s[-1], idle=True):
            stops = [samples_for(end_s, decoder.sfreq) for end_s in ends_s]
            windows = [trial.epoch.data[:, stop - stops[0] : stop] for stop in stops]
            slid[-1].append((trial, decoder.decision_function(windows)))
    total = Tally()
    for recording, own in zip(recordings, slid, strict=True):
        rest = [pair for other in slid if other is not own for pair in other]
        idle = np.vstack([scores for t, scores in rest if t.target is None])
        thresholds, commands = np.quantile(idle, 0.99, axis=0), []
        for trial, scores in own:
            above = scores / thresholds
            starts = np.diff((above.max(axis=1) > 1).astype(int), prepend=0) > 0
            for i in np.flatnonzero(starts):
                commands.append(Selection(trial.onset_s + ends_s[i], int(above[i].argmax())))
        total += tally(commands, recording)
    return total.figures()
