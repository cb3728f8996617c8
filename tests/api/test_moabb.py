"""A decoder in a MOABB evaluation, on a simulated data set and with no network."""

import socket

import mne
import pytest

from photic import api

NAMES = {"target/0": "12", "target/1": "12.5", "target/2": "15"}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")  # MOABB's own, about its libraries and its defaults.
def test_a_decoder_runs_in_a_moabb_evaluation(tmp_path, monkeypatch):
    def denied(*_, **__):
        raise OSError("This test has no network.")

    for name in ("connect", "connect_ex", "sendto"):
        monkeypatch.setattr(socket.socket, name, denied)
    monkeypatch.setattr(socket, "getaddrinfo", denied)
    for name in ("HOME", "_MNE_FAKE_HOME_DIR", "MNE_DATA", "MOABB_RESULTS"):
        monkeypatch.setenv(name, str(tmp_path))
    pytest.importorskip("moabb")
    from moabb.datasets.base import BaseDataset
    from moabb.evaluations import CrossSessionEvaluation
    from moabb.paradigms import SSVEP

    class Simulated(BaseDataset):
        """Subject 2 is the control, with no response."""

        def __init__(self):
            codes = {name: k + 1 for k, name in enumerate(NAMES.values())}
            super().__init__([1, 2], 2, codes, "Simulated", [0.0, 2.0], "ssvep")

        def _get_single_subject_data(self, subject):
            strength, sessions = 3.0 * (subject == 1), {}
            for seed in (0, 1):
                raw = api.to_raw(api.simulate("ssvep-3", 12, strength=strength, seed=seed))
                raw.annotations.rename(NAMES)
                sessions[str(seed)] = {"0": raw}
            return sessions

        def data_path(self, *_, **__):
            return []

    with mne.use_log_level("error"):
        paradigm = SSVEP(n_classes=3, tmin=0.14, resample=128)
        evaluation = CrossSessionEvaluation(
            paradigm, [Simulated()], return_epochs=True, overwrite=True, hdf5_path=str(tmp_path)
        )
        results = evaluation.process({"ecca": api.make_decoder("ssvep-3", 250.0, "ecca")})
    responder, control = results.groupby("subject")["score"].mean()
    assert (len(results), responder > 0.85, control < 0.6) == (4, True, True), results["score"]
