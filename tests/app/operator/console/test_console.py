"""The console's feed and window, on virtual time and with no screen."""

from contextlib import closing

import numpy as np
import pytest
from PyQt6.QtCore import QEvent, Qt
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication

from photic.app.engine.config import load_config
from photic.app.engine.opening import open_loop
from photic.app.engine.plan import open_light
from photic.app.operator.console.history import History
from photic.app.operator.console.window import ConsoleWindow, Control
from photic.app.processes.feed import Snapshots
from photic.app.processes.snapshot import EntropyCurves, Snapshot
from photic.app.processes.viewer import Viewer, Watched
from photic.app.tasks.registry import plan_task
from photic.stimuli.scene import RoomView, Scene


@pytest.fixture(scope="module")
def application():
    return QApplication.instance() or QApplication(["test", "-platform", "offscreen"])


class Link:
    run_id, problem, is_heard = "abcdef", "", True

    def __init__(self, *snapshots):
        self.waiting, self.stops = list(snapshots), 0

    def take(self):
        taken, self.waiting = self.waiting, []
        return taken

    def stop(self):
        self.stops += 1


def snapshot_of(eeg, sfreq=250.0, first_sample=0, **state):
    channels = state.pop("channels", [f"E{row}" for row in range(len(eeg))])
    samples = np.asarray(eeg).T.astype("<f4").tobytes()
    return Snapshot(
        channels=channels, sfreq=sfreq, first_sample=first_sample, samples=samples, **state
    )


def noise(n_channels, n_samples):
    return 5 * np.random.default_rng(0).standard_normal((n_channels, n_samples))


@pytest.fixture
def shown(application):
    """Opens windows, and deletes them after the test: Qt crashes if one is collected mid-paint."""
    windows = []

    def show(link, control=None):
        waiting, link.waiting = link.waiting, []
        windows.append(window := ConsoleWindow(link, control))
        window.resize(1280, 720)
        window.show()
        window.activateWindow()
        application.processEvents()
        link.waiting = waiting
        window.refresh()
        assert not window.grab().isNull()
        return window

    yield show
    for window in windows:
        window.hide()
        window.deleteLater()
    application.sendPostedEvents(None, QEvent.Type.DeferredDelete)


@pytest.mark.slow
def test_the_console_shows_a_spelling_run(shown):
    flags = {"stimulus": "hfcc-27", "source": "simulated", "simulation.strength": 4}
    plan = plan_task(load_config(None, flags | {"spell.text": "Hi"}))
    viewer, sent = Viewer(plan, 0.0), []
    with (
        closing(Watched(open_light(plan), viewer)) as display,
        open_loop(plan, viewer, display, print) as loop,
    ):
        loop.listeners.append(feed := Snapshots(loop.montage, True, None))
        loop.begin(plan.task, 0.0)
        while loop.step(len(sent) * 0.05):
            sent.append(Snapshot.model_validate_json(feed.take(loop).model_dump_json()))
    eeg = np.hstack([snapshot.eeg for snapshot in sent])
    assert np.array_equal(eeg[:, :500], loop.signal.epoch(0, 2.0).raw)
    window = shown(Link(*sent))
    assert window.activity.line.text().startswith("Hi")
    assert window.targets.note.text().startswith("\u201cI\u201d selected")
    assert window.electrodes.note.text().endswith("8 of 8 good")
    assert "Simulated EEG" in window.about.text()


def test_traces_and_spectrum_of_a_fast_amplifier():
    times_s = np.arange(8 * 4800) / 4800
    eeg = noise(16, len(times_s)) + 1e4 + 20 * np.sin(2 * np.pi * 12 * times_s)
    eeg += 50 * np.sin(2 * np.pi * 250 * times_s)
    parts = [snapshot_of(eeg[:, i : i + 384], 4800, i) for i in range(0, len(times_s), 384)]
    history = History(parts[0])
    for part in parts:
        history.add(part)
    times_s, traces = history.traces()
    assert history.quality().good.all()
    assert traces.shape == (16, 6 * 240)
    assert traces.std(axis=1) == pytest.approx(20 / np.sqrt(2), rel=0.05)
    hz, power_db = history.spectrum()
    assert hz[power_db[0].argmax()] == 12
    assert (10 ** (power_db[0] / 10)).sum() * (hz[1] - hz[0]) == pytest.approx(200, rel=0.05)


@pytest.mark.parametrize("fill", [0.0, np.nan, np.inf])
@pytest.mark.parametrize(("n_channels", "n_bad"), [(1, 1), (4, 1), (40, 40)])
def test_dead_channels_are_shown_and_break_nothing(shown, fill, n_channels, n_bad):
    eeg = noise(n_channels, 750)
    eeg[:n_bad] = fill
    entropy = EntropyCurves(summary="entropy missing", curves={"E0": [np.nan] * 20})
    sent = snapshot_of(eeg, entropy=entropy).model_dump_json()
    window = shown(Link(Snapshot.model_validate_json(sent)))
    assert f"{n_channels - n_bad} of {n_channels} good" in window.electrodes.note.text()
    assert window.electrodes.advice.text().startswith("E0: ")


def test_text_stays_text_and_the_room_is_drawn(shown):
    room = RoomView(
        size_m=(4, 3), obstacles=(), goal=(3, 2, 0.3), chair=(1, 1, 0), chair_radius_m=0.4
    )
    state = {"channels": ["<b>O1"], "status": "<b>Armed", "scene": Scene(room=room)}
    entropy = EntropyCurves(summary="entropy 1.00", curves={"<b>O1": [1.0] * 20})
    window = shown(Link(snapshot_of(noise(1, 500), entropy=entropy, **state)))
    assert (window.status.text(), window.status.textFormat()) == (
        "<b>Armed",
        Qt.TextFormat.PlainText,
    )
    assert window.entropy._legend.items[0][1].item.toPlainText() == "<b>O1"
    assert window.activity._canvas.isVisible()


def test_a_watching_console_can_only_stop_and_closing_it_does_nothing(shown):
    window = shown(link := Link(snapshot_of(noise(2, 500))))
    assert not window.arm.isEnabled()
    assert not window.pause.isEnabled()
    QTest.mouseClick(window.stop, Qt.MouseButton.LeftButton)
    window.close()
    assert link.stops == 1


def test_the_runs_own_console_arms_by_click_alone_and_stops_on_closing(shown):
    orders = []
    window = shown(Link(snapshot_of(noise(2, 500))), Control(orders.append, has_chair=True))
    for button in (window.pause, window.arm):
        QTest.mouseClick(button, Qt.MouseButton.LeftButton)
    for key in (Qt.Key.Key_A, Qt.Key.Key_Return, Qt.Key.Key_Space, Qt.Key.Key_Escape):
        QTest.keyClick(window, key)
    window.close()
    assert orders == ["pause", "arm", "stop", "stop", "stop", "key:unfocused"]


def test_a_silent_run_is_not_shown_as_live_and_cannot_be_armed(shown):
    link = Link(snapshot_of(noise(2, 500), status="Disarmed"))
    window = shown(link, Control(print, has_chair=True))
    window._heard_s -= 3
    window.refresh()
    assert window.state.text().startswith("No word for")
    assert not window.status.text()
    assert not window.arm.isEnabled()
    assert window.stop.isEnabled()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["console"], "no screen"),
        (["console", "--size", "10x10"], "480 to 8192"),
        (["demo", "--console", "--headless"], "virtual time"),
        (["run", "--console", "--source", "simulated", "--display", "simulated"], "no screen"),
    ],
)
def test_refusals(photic, arguments, cause):
    assert cause in photic(*arguments, code=2, env={"DISPLAY": ""}).stderr


def test_bridged_losses_show_as_a_rate_and_leave_the_spectrum_and_the_channels_alone(shown):
    eeg = noise(4, 1000)
    eeg[:, 700:720] = np.nan
    window = shown(Link(snapshot := snapshot_of(eeg, timing={"lost_share": 0.02})))
    assert window.clocks.figures[-1].text() == "2.0%"
    (history := History(snapshot)).add(snapshot)
    assert np.isfinite(history.spectrum()[1]).all()
    assert history.quality().good.all()
