"""The pages, with no screen and no process."""

import numpy as np
import pytest
import serial
from PyQt6.QtCore import QEvent, Qt
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QFileDialog

from photic.app.engine.config import load_config
from photic.app.operator.doctor.check import Check
from photic.app.operator.start import checks, monitor, outcome
from photic.app.operator.start import window as window_module
from photic.app.operator.start.attended import YES, RunStarted
from photic.app.operator.start.run_file import RunFile, remembered_path
from photic.app.operator.start.widgets import Choice
from photic.app.operator.start.window import StartWindow
from photic.app.processes import terminal
from photic.app.processes.launch import launch
from photic.app.processes.snapshot import Snapshot
from photic.app.tasks.experiments.prompts import Marker
from photic.app.tasks.experiments.study import KEYS
from photic.app.tasks.registry import plan_task
from photic.core.errors import InputError, RunError
from photic.hardware.sources.base import Chunk, Montage
from photic.stimuli.scene import Scale, Scene
from tests.app.operator.start.hands import choose, click, click_site, pick_amplifier, picture, until


class CommandProcess:
    """Stands for a process: the test reports for it."""

    def __init__(self, entry, *arguments):
        self.arguments, self.orders, self.reports = arguments, [], []
        self.is_over, self.error, self.order = False, "", self.orders.append
        CommandProcess.latest = self

    def take(self):
        taken, self.reports = self.reports, []
        return taken

    def close(self, **_):
        self.order("quit")


@pytest.fixture(scope="module")
def application():
    return QApplication.instance() or QApplication(["test", "-platform", "offscreen"])


@pytest.fixture
def opened(application, tmp_path, monkeypatch):
    monkeypatch.setenv("PHOTIC_HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(serial, "Serial", lambda *_, **__: pytest.fail("A port was opened"))
    for module in (window_module, checks, outcome):
        monkeypatch.setattr(module, "CommandProcess", CommandProcess)
    windows = []

    def open_window(**settings):
        run_file = RunFile.opened()
        run_file.update({key.replace("__", "."): value for key, value in settings.items()})
        windows.append(window := StartWindow(run_file, "entry"))
        window.resize(1280, 720)
        window.show()
        window.activateWindow()
        return window

    yield open_window
    for window in windows:
        window.close()
        window.deleteLater()
    application.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def start_job(window, job):
    click(window.tabs[3])
    choose(window.job.protocol, "chaotic-codes")
    click(window.job.jobs[job])
    window.job.participant.setText("P01")
    click(window.next)
    return CommandProcess.latest


def go_live(window, drives=False, keys=(), **scene):
    if not window.run.link:
        CommandProcess.latest.reports.append(("started", RunStarted("abc123", drives, keys)))
        window.refresh()
    state = {"channels": ["Oz"], "sfreq": 250, "first_sample": 0, "samples": b""}
    window.run.link._snapshots.put(Snapshot(**state, scene=Scene(**scene)))
    window.refresh()


def test_equipment_that_is_half_chosen_is_refused_and_a_whole_rig_comes_back(opened):
    window = opened()
    page = window.equipment
    click(window.next)
    assert "Choose an amplifier" in window.problem.text()
    pick_amplifier(window, "BrainFlow")
    page.board_port.setEditText("COM3")
    choose(page.light, "The LED driver")
    choose(page.sensor, "On the LED driver")
    choose(page.chair, "Sabertooth")
    click(window.next)
    assert "LED driver's serial port" in window.problem.text()
    picture(window, "equipment-refused")
    page.led_port.setEditText("COM4")
    page.chair_port.setEditText("COM5")
    choose(page.obstacles, "Four rangers")
    click(window.next)
    assert "the sensors are wired to" in window.problem.text()
    picture(window, "equipment-sensors")
    for size in ((980, 560), (1280, 720)):
        window.resize(*size)
        until(window, lambda: True)
        shown = [one for one in page.findChildren(Choice) if one.isVisible()]
        assert all(one.height() >= one.minimumSizeHint().height() for one in shown)
    page.obstacle_port.setEditText("COM6")
    click(window.next)
    config = load_config(remembered_path(), {})
    assert (config.source.name, config.source.serial_port) == ("cyton", "COM3")
    assert (config.display.port, config.display.sensor) == ("COM4", True)
    assert config.drive.chair == "sabertooth:COM5"
    assert (len(config.drive.sensors), config.drive.sensor_port) == (6, "COM6")
    click((again := opened()).next)
    assert (again.page, load_config(remembered_path(), {})) == (again.electrodes, config)


def test_a_board_is_opened_only_by_connect_and_shows_its_bad_electrode(opened, monkeypatch):
    class Board:
        montage = Montage(250.0, ("Fp1", "C3", "O1", "O2"), ("eeg",) * 4)
        attempts = closed = 0

        def __init__(self, *_):
            Board.attempts += 1
            if Board.attempts == 1:
                raise RunError("The board cannot be opened. Check that it is switched on.")

        def read(self, now_s):
            data = np.random.default_rng(0).normal(0, 8, (4, 250)) * [[1], [0], [1], [1]]
            return [Chunk(data, now_s + np.arange(250) / 250)]

        def close(self):
            Board.closed += 1

    monkeypatch.setattr(monitor, "open_source", Board)
    window = opened(source__kind="brainflow", source__name="cyton", source__serial_port="COM3")
    page = window.electrodes
    click(window.next)
    until(window, lambda: "opens COM3" in page.advice.text())
    assert not Board.attempts
    click(page.connect_button)
    until(window, lambda: "switched on" in window.problem.text())
    picture(window, "electrodes-refused")
    click(page.connect_button)
    until(window, lambda: page.advice.text().startswith("C3: Check that the channel"))
    assert page.placement.text().startswith("Too few")
    picture(window, "electrodes-bad")
    click_site(window, "Oz")
    assert page.placement.text().startswith("3 of 4")
    click(window.next)
    assert Board.closed == 1
    assert load_config(remembered_path(), {}).source.channel_names == ("Oz",)


def test_checks_start_on_request_and_a_failure_is_not_called_ready(opened):
    window = opened(source__kind="simulated")
    page = window.checks
    click(window.tabs[2])
    assert not page.is_busy
    picture(window, "checks-waiting")
    click(page.check_all)
    process = CommandProcess.latest
    process.reports += [("check", Check("LSL", "ok", "It loads.")), ("confirm", "Flash hazard.")]
    process.reports += [("check", Check("Bursts", "fail", "Usually 400 ms.", "Set the timer."))]
    window.refresh()
    assert (process.orders, window.next.isEnabled()) == ([], False)
    picture(window, "checks-hazard")
    click(page.hazard.yes)
    assert process.orders == [YES]
    process.is_over = True
    window.refresh()
    assert (page.verdict.text(), window.next.text()) == ("Not ready", "Go on anyway")
    picture(window, "checks-failed")


def test_a_protocol_takes_a_group_and_every_order_of_the_terminal(opened):
    window = opened(source__kind="simulated")
    click(window.tabs[3])
    click(window.job.jobs["protocol"])
    window.job.participant.setText("Ann")
    window.job.group.setText("control")
    click(window.next)
    assert "not a participant code" in window.problem.text()
    picture(window, "job-refused")
    process = start_job(window, "protocol")
    command = ["experiment", "chaotic-codes", "--config", str(remembered_path()), "--group=control"]
    assert process.arguments == (command,)
    go_live(window, keys=KEYS)
    bar = window.run.orders
    assert not bar.buttons["rate"].isEnabled()
    go_live(window, scale=Scale(low="", high=""))
    picture(window, "run-protocol")
    for key in KEYS:
        click(bar.buttons[key.order])
        if key.asks:
            QTest.keyClicks(bar.line, "a b\r")
    assert process.orders == ["note:a b", "rating:a b", "end-break", "redo:a b", "skip:a b"]
    process.orders.clear()
    QTest.keyClick(window, "e")
    until(window, lambda: process.orders == ["end-break"], timeout_s=10)
    for typed, value in (("7,5", 7.5), ("10", 10), ("0", 0)):
        process.orders.clear()
        click(bar.buttons["rate"])
        QTest.keyClicks(bar.line, "-5\r")
        assert not process.orders
        bar.line.clear()
        QTest.keyClicks(bar.line, f"{typed}\r")
        (marker := Marker(10)).press("3")
        for order in process.orders[:-1]:
            marker.press(order.removeprefix("key:"))
        assert (marker.value, process.orders[-1]) == (value, "key:return")
    others = {order for order in terminal._ORDERS.values() if not order[-1].isdecimal()}
    typing = {"key:period", "key:comma", "key:backspace"}
    assert others - typing - set(bar.buttons) == {"stop", "pause", "quit", "key:unfocused"}


def test_a_chair_is_armed_by_a_click_down_the_pipe_and_a_failure_is_explained(opened):
    window = opened(source__kind="simulated")
    process = start_job(window, "drive")
    assert load_config(remembered_path(), {}).task == "drive"
    go_live(window, drives=True)
    until(window, window.run.console.isVisible)
    for key in (Qt.Key.Key_A, Qt.Key.Key_Return, Qt.Key.Key_Space):
        QTest.keyClick(window, key)
    assert process.orders == ["stop"]
    go_live(window)
    for pressed in (window.run.console.arm, window.run.console.pause, window.run.end):
        click(pressed)
    assert process.orders == ["stop", "arm", "pause", "quit"]
    opened()
    until(window, lambda: process.orders[4:] == ["key:unfocused"], timeout_s=10)
    process.is_over, process.error = True, "The serial port COM5 is busy. Close what has it open."
    window.refresh()
    assert window.outcome.cause.text() == process.error
    assert not window.outcome.report.isEnabled()
    picture(window, "outcome-failed")


def test_a_remembered_peer_that_is_refused_does_not_lock_the_window(opened):
    assert "Only this computer" in opened(peers=["no address!"]).problem.text()


def test_closing_the_window_ends_the_run(opened):
    process = start_job(window := opened(source__kind="simulated"), "spell")
    window.close()
    assert process.orders == ["quit"]


@pytest.mark.slow
def test_an_earlier_model_is_offered_for_its_own_participant_only(opened, tmp_path):
    settings = {"source.kind": "simulated", "simulation.strength": 8, "decoding.calibration_s": 15}
    settings |= {"recording.out": tmp_path / "recordings", "recording.participant": "P01"}
    launch(plan_task(load_config(None, settings | {"spell.text": "a"})), headless=True)
    window = opened(source__kind="simulated")
    page = window.job
    click(window.tabs[3])
    page.participant.setText("P01")
    choose(page.model, "Theirs of")
    picture(window, "job-model")
    page.participant.setText("P02")
    assert (page.model.value, page.model.count()) == ("", 2)
    page.participant.setText("P01")
    choose(page.model, "Theirs of")
    click(window.next)
    (model,) = tmp_path.rglob("*_model.npz")
    assert load_config(remembered_path(), {}).decoding.model == model


def test_a_chosen_model_outlasts_typing_the_code_but_not_the_participant(opened, monkeypatch):
    window = opened(source__kind="simulated")
    page = window.job
    click(window.tabs[3])
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: ("/models/mine.npz", ""))
    page._pick(page.model, "", "")
    QTest.keyClicks(page.participant, "P01")
    assert page.model.value == "/models/mine.npz"
    page.commit()
    QTest.keyClicks(page.participant, "2")
    assert page.model.value == ""


def test_with_no_eeg_only_a_protocol_with_triggers_can_start(opened):
    pick_amplifier(window := opened(), "records the EEG")
    click(window.next)
    assert "where the triggers go" in window.problem.text()
    window.equipment.trigger.setEditText("COM7")
    click(window.next)
    assert "amplifier's own program" in window.electrodes.advice.text()
    start_job(window, "protocol")
    config = load_config(remembered_path(), {})
    assert (config.source.kind, config.triggers) == ("none", ("COM7",))
    window.run.leave()
    window.job.jobs["spell"].setChecked(True)
    with pytest.raises(InputError, match="needs live EEG"):
        window.job.commit()


def test_the_trigger_port_the_preview_and_the_progress_of_the_checks(opened):
    window = opened(source__kind="simulated")
    window.equipment.trigger.setEditText("usb:3")
    click(window.next)
    assert "serial:PORT" in window.problem.text()
    window.equipment.trigger.setEditText("COM7")
    picture(window, "equipment-trigger")
    click(window.tabs[2])
    assert load_config(remembered_path(), {}).triggers == ("COM7",)
    click(window.checks.check_dark)
    CommandProcess.latest.reports.append(("check", Check("Python", "ok", "3.11")))
    window.checks._began_s -= 10
    window.refresh()
    assert "1 done" in window.checks.verdict.text()
    assert 20 < window.checks.progress.value() < 100
    picture(window, "checks-progress")
    CommandProcess.latest.is_over = True
    window.refresh()
    click(window.tabs[3])
    click(window.job.jobs["protocol"])
    choose(window.job.protocol, "attention")
    picture(window, "job-preview")
    image = window.job.preview.image
    assert image.pixelColor(260, 160).value() > 200 > 20 > image.pixelColor(320, 60).value()
