"""One plug-in of each kind, written against commit 658f865 from its manual. Never edit it."""

from pathlib import Path

import numpy as np

from photic.api import Chunk, Decoder, Montage, Output

ENTRY_POINTS = {
    "photic.decoders": {"average": "plugins:Average"},
    "photic.sources": {"tone": "plugins:Tone"},
    "photic.outputs": {"diary": "plugins:Diary"},
    "photic.tasks": {"survey": "plugins:survey"},
}


class Average(Decoder):
    """Correlates a trial with each target's mean. It keeps an array, a number and a setting."""

    paradigms = ("ssvep", "cvep")

    def __init__(self, stimulus, sfreq, gain=10.0):
        super().__init__(stimulus, sfreq)
        self.gain = gain

    def _fit(self, X, y, shown):
        self.means_ = np.array([X[y == k].mean(axis=0) for k in self.classes_])
        self.n_trials_ = len(X)

    def _scores(self, X, shown):
        n = min(X.shape[2], self.means_.shape[2])
        trials, means = (np.diff(each[..., :n]).reshape(len(each), -1) for each in (X, self.means_))
        return self.gain * np.corrcoef(trials, means)[: len(X), len(X) :]


class Tone:
    """A sine at the frequency that follows the colon, in noise."""

    def __init__(self, settings, warn):
        self.montage = Montage(250.0, ("O1", "Oz", "O2"), ("eeg",) * 3)
        self._hz, self._start_s, self._n = float(settings.name), None, 0
        self._noise = np.random.RandomState(0)
        warn("This is a tone, not EEG.")

    def read(self, now_s):
        self._start_s = now_s if self._start_s is None else self._start_s
        times_s = np.arange(self._n, int((now_s - self._start_s) * 250)) / 250
        self._n += len(times_s)
        data = 5 * np.sin(2 * np.pi * self._hz * times_s) + self._noise.randn(3, len(times_s))
        return [Chunk(data, self._start_s + times_s, gap=False)]

    def close(self):
        pass


class Diary(Output):
    """Writes what it was told when it is closed."""

    def __init__(self, path):
        self._path, self._lines, self._polled = Path(path), [], False

    def onset(self, trial, cue, time_s):
        self._lines.append(f"onset {cue}")

    def select(self, target, now_s):
        self._lines.append(f"select {target}")

    def poll(self, now_s):
        self._polled = True

    def close(self):
        self._path.write_text("\n".join([*self._lines, f"polled {self._polled}"]))


def survey(run):
    model = yield from run.calibrate()
    yield from run.show("Hello", 0.5)
    eeg = yield from run.record(0, 1.0, message="Look", labels=["a", "b"])
    decision = yield from run.select("Which?", labels=["a", "b"], cue=1, prior=[0.4, 0.6])
    run.mark("answer", value=decision.target)
    run.say("Done")
    return {"decoder": model.name, "rows": len(eeg) == len(run.channels), "answer": decision.target}
