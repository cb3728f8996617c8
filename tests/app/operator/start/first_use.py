"""`photic start`, clicked through by a newcomer with an amplifier. A program, since Qt takes one
screen for a process's life.

Photic's processes import this module again, so its own imports wait.
"""

import json
import secrets
import sys
import threading
import time
from dataclasses import replace

SITES = ("Fpz", "Pz", "PO7", "POz", "PO8", "O1", "Oz", "O2")
TEXT = "I"


def amplifier(name, window):
    """An ordinary LSL outlet with no labels, on a simulated head that watches the window's run."""
    from photic.app.engine.config import load_config
    from photic.app.processes.links import FlipInlet, SceneInlet
    from photic.app.processes.viewer import Viewer
    from photic.app.tasks.registry import plan_task
    from photic.hardware.lsl import lsl, now_s

    plan = plan_task(load_config(None, {"simulation.strength": 8, "simulation.blinks_per_min": 0}))
    viewer, inlets = Viewer(plan, now_s()), None
    outlet = lsl().StreamOutlet(lsl().StreamInfo(name, "EEG", len(SITES), 250, "float32", name))
    while True:
        if not inlets and (link := window.run.link):
            plan = replace(plan, run_id=link.run_id)
            inlets = FlipInlet(plan), SceneInlet(plan)
        if inlets:
            flips = inlets[0].flips()
            for scene, time_s in inlets[1].scenes():
                viewer.watch(scene, time_s)
            viewer.see(flips)
        for chunk in viewer.read(now_s()):
            outlet.push_chunk(chunk.data.T, chunk.times_s.tolist())
        time.sleep(0.02)


def newcomer(application, window, *_, **__):
    from PyQt6.QtGui import QDesktopServices
    from PyQt6.QtTest import QTest

    from photic.app.operator.start import checks
    from tests.app.operator.start.hands import (
        choose,
        click,
        click_site,
        pick_amplifier,
        picture,
        until,
    )

    checks.LISTEN_S = 2.0
    opened, name = [], f"Amplifier {secrets.token_hex(2)}"
    QDesktopServices.openUrl = lambda url: opened.append(url.toLocalFile()) or True
    window.resize(1280, 720)
    window.show()
    threading.Thread(target=amplifier, args=[name, window], daemon=True).start()

    pick_amplifier(window, name)
    # Xvfb has no vsync, and Photic flickers on such a screen only for its own participant.
    choose(window.equipment.light, "simulated display")
    choose(window.equipment.window_size, "No window")
    picture(window, "equipment")
    click(window.next)

    until(window, lambda: window.electrodes.roles)
    for site in SITES:
        click_site(window, site)
    until(window, lambda: "good contact" in window.electrodes.advice.text())
    picture(window, "electrodes")
    click(window.next)

    click(window.checks.check_dark)
    until(window, lambda: not window.checks.is_busy)
    picture(window, "checks")
    click(window.next)

    QTest.keyClicks(window.job.participant, "P01")
    QTest.keyClicks(window.job.text, TEXT)
    choose(window.job.model, "No calibration")
    picture(window, "job")
    click(window.next)

    def typed():
        link = window.run.link
        return link and link.latest and link.latest.scene.typed

    until(window, lambda: typed() or window.page is window.outcome)
    picture(window, "run")
    until(window, lambda: window.page is window.outcome)
    click(window.outcome.report)
    until(window, window.outcome.report.isEnabled)
    picture(window, "outcome")
    states = {check.name: check.state for check in window.checks.checks}
    seen = {"name": name, "checks": states, "summary": window.outcome.summary.toPlainText()}
    print(json.dumps(seen | {"opened": opened}))


if __name__ == "__main__":
    from photic.app.cli.main import main
    from photic.app.operator.console import process

    process.show_window = newcomer
    sys.argv[1:] = ["start"]
    main()
