import ctypes
import sys
from contextlib import closing
from types import SimpleNamespace

import pytest

from photic.app.processes import awake
from tests.app.processes.processes import wait_until


def test_windows_is_asked_to_keep_the_system_and_the_display_on(monkeypatch):
    asked = []
    kernel = SimpleNamespace(SetThreadExecutionState=lambda flags: asked.append(flags.value))
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
    with awake.kept_awake():
        assert asked == [0x80000003]
    assert asked == [0x80000003, 0x80000000]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has a call for it")
@pytest.mark.parametrize("name", ["systemd-inhibit", "caffeinate"])
def test_an_inhibitor_runs_for_as_long_as_the_run_and_needs_no_window(name, tmp_path, monkeypatch):
    log = tmp_path / "log"
    (tmp_path / name).write_text(f'#!/bin/sh\necho "$*" > {log}\n/bin/cat\necho over > {log}\n')
    (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("DISPLAY", raising=False)
    with awake.kept_awake():
        wait_until(lambda: log.exists() and log.read_text().endswith(" cat\n"))
    assert log.read_text() == "over\n"


@pytest.mark.realtime
def test_the_x_servers_idle_time_starts_over(xvfb, monkeypatch):
    from Xlib.display import Display

    monkeypatch.setenv("DISPLAY", xvfb["DISPLAY"])
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(awake, "_NUDGE_S", 0.05)
    with closing(Display()) as display:
        idle_ms = lambda: display.screen().root.screensaver_query_info().idle  # noqa: E731
        wait_until(lambda: idle_ms() > 500)
        with awake.kept_awake():
            wait_until(lambda: idle_ms() < 500, 20)
