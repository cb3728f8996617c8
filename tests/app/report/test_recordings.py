from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.text import Text

from photic.app.analysis.evaluation import Method, evaluate_recording
from photic.app.report import plotting
from photic.hardware.files.bids.recorder import BidsRecorder, RunInfo, write_recording
from photic.hardware.files.options import ReadOptions, parse_events
from photic.hardware.files.reading import read_recording
from photic.hardware.files.recording import Event, Recording
from photic.hardware.simulation.cued_trials import simulate_recording
from photic.hardware.simulation.participant import Traits
from photic.hardware.sources.base import Montage
from photic.stimuli.loading import load_stimulus
from photic.stimuli.stimulus import Ssvep
from tests.app.report.reading import Written, report_of

MSEQ = load_stimulus("mseq-31")
TRAITS = Traits(channels=("O1", "Oz"), strength=3)


def recorded(root, stimulus, recording, code="P01", simulated=True):
    info = RunInfo(code, "test", stimuli=(stimulus,), simulated=simulated)
    return write_recording(root, info, recording)


@pytest.fixture(scope="module")
def coded():
    traits = TRAITS.model_copy(update={"strength": 1.5, "photodiode": True})
    return simulate_recording(MSEQ, [0, 1, 2, 3] * 4, 1.05, traits, drop_rate=0.02, pause_s=0.4)


@pytest.mark.slow
def test_accuracy_and_dropped_frames_are_the_recordings(coded, tmp_path, undrawn):
    path = recorded(tmp_path / "study", MSEQ, coded)
    report = report_of(path, tmp_path, decoders=("stb",))
    rows = report.tables["accuracy"]
    assert len({row["accuracy"] for row in rows}) > 1
    for row in rows:
        score = evaluate_recording(
            read_recording(path), MSEQ, Method(float(row["window_s"]), "stb")
        )
        assert float(row["accuracy"]) == score.accuracy
        assert float(row["itr_bits_per_min"]) == pytest.approx(score.figures(1)["itr_bits_per_min"])
    assert sum(report.column("confusion", "n_trials")) == 16
    dropped = sum(flip.missed for flip in coded.flips if flip.trial)
    assert report.column("frames", "n_dropped") == [dropped] != [0]
    assert np.abs(np.nanmedian(report.column("light", "light_lag_ms"))) < 5


def test_with_no_response_the_offline_analysis_is_at_chance(tmp_path, undrawn):
    blind = TRAITS.model_copy(update={"strength": 0})
    recording = simulate_recording(MSEQ, [0, 1, 2, 3] * 10, 0.7, blind, pause_s=0.3)
    report = report_of(recorded(tmp_path / "s", MSEQ, recording), tmp_path, decoders=("stb",))
    assert np.mean(report.column("offline_accuracy", "accuracy")) < 0.4


def test_a_sweep_gives_each_frequencys_amplitude(tmp_path, undrawn):
    sweep, sizes_uv = Ssvep(frequencies=(25, 30, 40, 75)), (4.0, 2.0, 1.0, 0.0)
    times_s = np.arange(1200 * 17) / 1200
    data = np.random.default_rng(0).normal(500, 0.5, (1, len(times_s)))
    for k, (hz, size) in enumerate(zip(sweep.frequencies, sizes_uv, strict=True)):
        data[0] += size * np.sin(2 * np.pi * hz * times_s) * (times_s // 4 == k)
    data += 20 * np.sin(2 * np.pi * 50 * times_s)
    events = tuple(Event(4.0 * k, 4.0, f"target/{k}") for k in range(4))
    recording = Recording(Montage(1200.0, ("Oz",), ("eeg",)), data, events)
    report = report_of(recorded(tmp_path / "s", sweep, recording), tmp_path)
    assert report.column("ssvep", "amplitude", harmonic="1") == pytest.approx(sizes_uv, abs=0.05)
    *driven, silent = report.column("ssvep", "snr_db", harmonic="1")
    assert min(driven) > 25 > 8 > silent
    assert np.isnan(report.column("ssvep", "amplitude", harmonic="2")[-1])
    assert max(report.column("evoked", "amplitude", target="0")) == pytest.approx(4, abs=0.3)
    assert "mains cannot be told from a response: 2 x 25 Hz" in report.text
    assert "4 trials cannot make 5 folds" in report.text


@pytest.mark.slow
def test_the_hilbert_spectrum_follows_each_word(tmp_path, undrawn):
    hfcc, strong = load_stimulus("hfcc-6"), Traits(channels=("Oz",), strength=15)
    recording = simulate_recording(hfcc, [0, 3, 5], 5.7, strong)
    report = report_of(recorded(tmp_path / "s", hfcc, recording), tmp_path)
    shown_hz = [25, 100 / 3, 40, 100 / 3, 40, 25, 40, 100 / 3, 25]
    assert report.column("hilbert", "peak_hz") == pytest.approx(shown_hz, abs=2)


def test_one_target_has_a_response_and_no_accuracy(tmp_path, undrawn):
    flicker = Ssvep(frequencies=(15,))
    recording = simulate_recording(flicker, [0] * 5, 2.0, TRAITS)
    report = report_of(recorded(tmp_path / "s", flicker, recording), tmp_path)
    assert report.column("ssvep_trials", "trial", harmonic="1") == [1, 2, 3, 4, 5]
    assert report.column("ssvep", "snr_db", harmonic="1")[0] > 6
    assert "accuracy" not in report.tables
    assert not {"Decoding", "Not made"} & set(report.texts["h2"])


def test_a_live_runs_decisions_and_commands_are_listed(coded, tmp_path, undrawn):
    info = RunInfo("P01", "spell", stimuli=(MSEQ,), configuration={"spell": {"text": "goal"}})
    with BidsRecorder(tmp_path / "s", info, coded.montage) as recorder:
        recorder.add_samples(coded.data)
        recorder.add_event(Event(1.0, 0.5, "decision"), {"target": 0, "probability": 0.97})
        recorder.add_event(Event(1.6, 0.0, "key"), {"label": "g", "text": "g"})
        recorder.add_event(Event(3.0, 2.5, "decision"), {"target": None, "probability": 0.3})
        recorder.add_event(Event(7.0, 0.0, "disarmed"), {"reason": "no EEG"})
    report = report_of(recorder.path, tmp_path)
    assert report.column("live", "time_s") == [1.5, 1.6, 5.5, 7.0]
    facts = dict(zip(report.texts["dt"], report.texts["dd"], strict=True))
    assert (facts["Selections"], facts["Trials with none"]) == ("1", "1")
    assert facts["Mean time to decide"] == "1.50 s"
    assert {"goal", "g"} <= set(report.texts["td"])
    assert "disarmed: no EEG" in report.text


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["flat", "missing", "brief", "slow", "gaps"])
def test_spoiled_eeg_still_gives_a_report(coded, tmp_path, undrawn, fault):
    spoiled = {
        "flat": {"data": 0 * coded.data},
        "missing": {"data": np.where(np.arange(3)[:, None] == 1, np.nan, coded.data)},
        "brief": {"data": coded.data[:, :20], "events": (), "flips": ()},
        "slow": {"montage": replace(coded.montage, sfreq=10.0)},
        "gaps": {"gaps": tuple(range(100, coded.data.shape[1], 333))},
    }
    path = recorded(tmp_path / "s", MSEQ, replace(coded, **spoiled[fault]))
    report = report_of(path, tmp_path, decoders=("stb",))
    expected = {
        "flat": "every channel is flat",
        "missing": "mostly unplugged",
        "brief": "no event is named target",
        "slow": "too slow for EEG",
        "gaps": "Trials with a gap",
    }
    assert expected[fault] in report.text


def test_a_study_keeps_simulated_and_damaged_recordings_apart(coded, tmp_path, undrawn):
    rest = replace(coded, events=())
    for code, simulated in (("P01", True), ("P02", False), ("P03", False)):
        path = recorded(tmp_path / "s", MSEQ, rest, code, simulated)
    next(path.parent.glob("*_photic.json")).write_text("{")
    report = report_of(tmp_path / "s", tmp_path)
    assert [(r["participant"], r["data"]) for r in report.tables["recordings"]] == [
        ("P02", "real EEG")
    ]
    assert "1 simulated recording left out" in report.text
    assert "is damaged" in report.text


def test_a_resumed_runs_trials_are_pooled(coded, tmp_path, undrawn):
    shorter = tuple(event._replace(duration_s=0.8) for event in coded.events[8:])
    for events in (coded.events[:8], shorter):
        recorded(tmp_path / "s", MSEQ, replace(coded, events=events))
    report = report_of(tmp_path / "s", tmp_path, decoders=("stb",))
    assert set(report.column("accuracy", "n_trials")) == {16}
    assert max(report.column("accuracy", "window_s")) == 0.8


@pytest.mark.slow
def test_labels_stay_text_in_the_page_the_figures_and_the_csv(coded, tmp_path, monkeypatch):
    labels = ("<script>alert(1)</script>", "=1+1", r"$\frac$", "_a&amp;b")
    stimulus = MSEQ.model_copy(update={"labels": labels})
    montage = replace(coded.montage, channels=("_<b>", "$x^$", "photodiode"))
    with BidsRecorder(
        tmp_path / "s", RunInfo("P01", "t", stimuli=(stimulus,)), montage
    ) as recorder:
        recorder.add_samples(coded.data)
        about = {"stimulus": 0, "condition": "=2+2"}
        for event in coded.events:
            recorder.add_event(event, about)
        for label in labels:
            recorder.add_event(Event(1.0, 0.0, f"rating/{label}"), {**about, "value": 3})
            recorder.add_event(Event(2.0, 0.0, "key"), {"label": label, "text": labels[0]})
            recorder.add_event(Event(3.0, 0.0, "command"), {"command": label})
    drawn = set()

    def render(fig, image_format, journal, real=plotting.render):
        image = real(fig, image_format, journal) if image_format == "png" else b""
        texts = [text for text in fig.findobj(Text) if "$" in text.get_text()]
        assert not any(text.get_parse_math() for text in texts)
        drawn.update(text.get_text() for text in fig.findobj(Text))
        return image

    monkeypatch.setattr(plotting, "render", render)
    report = report_of(recorder.path, tmp_path, decoders=("stb",))
    assert not {"script", "b"} & {tag for tag, _ in report.tags}
    assert {labels[0], "_<b>", "=2+2"} <= set(report.texts["td"])
    assert {*labels, "_<b>", "$x^$", "=2+2", "1: =1+1"} <= drawn
    cells = {cell for rows in report.tables.values() for row in rows for cell in row.values()}
    assert {labels[0], "'=1+1", "'=2+2"} <= cells
    assert not any(cell.startswith("=") for cell in cells)


def test_a_headbands_file_is_reported_with_its_stimulus(recordings, tmp_path, undrawn):
    folder = recordings / "ssvep-muse"
    report = report_of(
        folder / "run-1.csv",
        tmp_path,
        stimulus=load_stimulus(folder / "stimulus.toml"),
        reading=ReadOptions(events=parse_events("1=0,2=1")),
        decoders=("fbcca",),
        trial_s=3.0,
    )
    assert report.column("accuracy", "accuracy", window_s="3.0")[0] > 0.9
    assert min(report.column("ssvep", "snr_db", harmonic="1")) > 3
    assert {row["data"] for row in report.tables["accuracy"]} == {"real EEG"}
    assert "start at any phase" in report.text


def test_a_synthetic_boards_file_is_not_called_real(recordings, tmp_path, undrawn):
    report = report_of(recordings / "formats" / "brainflow" / "test_data.csv", tmp_path)
    assert "real EEG" not in report.text
    assert report.tables["recordings"][0]["data"] == "simulated"


def test_the_command_replaces_nothing_unasked(photic, coded, tmp_path):
    path = recorded(tmp_path / "s", MSEQ, replace(coded, events=(), flips=()))
    tables = tmp_path / "out" / "report-tables"
    tables.mkdir(parents=True)
    for name in ("accuracy", "mine"):
        (tables / f"{name}.csv").write_text("old")
    (tables / "figures.csv").write_text('"file"\n"09-accuracy"\n')
    (figures := tmp_path / "out" / "report-figures").mkdir()
    for name in ("09-accuracy", "01-mine"):
        (figures / f"{name}.svg").write_text("old")
    assert "--overwrite" in photic("report", path, "--out", "out", code=2).stderr
    result = photic("report", path, "--out", "out", "--overwrite", "--json").json
    assert (result["simulated"], result["results"]) == (True, [])
    assert any(note.startswith("Decoding: There are no trials") for note in result["notes"])
    tables = Written(tmp_path / result["page"]).tables
    assert {"quality", "mine"} <= tables.keys()
    assert "accuracy" not in tables
    assert {path.name for path in figures.iterdir()} == {
        *("01-mine.svg", "01-recording_spectra.svg", "01-recording_spectra.pdf"),
        *(Path(file).name for file in result["figures"]),
    }
    drawing = ElementTree.parse(figures / "01-recording_spectra.svg").getroot()
    assert float(drawing.get("width").removesuffix("pt")) == pytest.approx(180 / 25.4 * 72)
    assert {"Frequency (Hz)", "simulated"} <= set(drawing.itertext())
    assert b"/Type3" not in (figures / "01-recording_spectra.pdf").read_bytes()
    assert "simulated at 250 Hz from O1 and Oz" in (tmp_path / result["methods"]).read_text()
