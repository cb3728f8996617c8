"""The tutorials are followed as they are written, rehearsing wherever they say how to.

A block after "save this as `NAME`:" is saved, a `sh` block is run, and a `text` block must be in
the last command's output, apart from its figures.
"""

import contextlib
import re
import runpy
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from photic.app.cli.main import app

DOCS = Path(__file__).parents[2] / "docs/guide"
BLOCK = re.compile(
    r"(?:[Ss]ave\sthis\sas\s`(?P<name>[^`]+)`:\n\n)?```(?P<kind>\w*)\n(?P<body>.*?)```\n"
    r"(?:\nTo rehearse, add `(?P<rehearsal>[^`]+)`)?",
    re.DOTALL,
)


def run(command):
    program, *arguments = shlex.split(command)
    if program == "python":
        runpy.run_path(*arguments, run_name="__main__")
        return ""
    assert program == "photic"
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def wording(text):
    return " ".join(re.sub(r"\d+\.\d+|\d+(?=%| held-out)", "N", text).split())


def follow(page, folder):
    """Gives what each command printed."""
    outputs = []
    with contextlib.chdir(folder):
        for block in BLOCK.finditer((DOCS / page).read_text(encoding="utf-8")):
            if block["name"]:
                Path(block["name"]).write_text(block["body"], encoding="utf-8")
            elif block["kind"] == "sh":
                for line in block["body"].splitlines():
                    outputs.append(run(f"{line} {block['rehearsal'] or ''}"))
            else:
                assert block["kind"] == "text"
                assert wording(block["body"]) in wording(outputs[-1])
    return outputs


@pytest.mark.realtime
def test_first_letters(tmp_path):
    doctor, _, spelling = follow("rig.md", tmp_path)
    assert "0 failed" in doctor
    assert "100.0% of 2 selections" in spelling


@pytest.mark.slow
def test_analysing_a_recording(tmp_path):
    _, _, right, wrong, report = follow("analyse.md", tmp_path)
    accuracies = [float(re.search(r"15 +([\d.]+)%", each)[1]) for each in (right, wrong)]
    assert accuracies[0] > 80
    assert accuracies[1] < 34
    assert "1 recording, simulated" in report
    assert "fbcca" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_running_a_study(tmp_path):
    page = (DOCS / "rig.md").read_text(encoding="utf-8")
    (tmp_path / "run.toml").write_text(BLOCK.search(page)["body"], encoding="utf-8")
    _, report, _, _ = follow("study.md", tmp_path)
    slow, fast = re.search(r"fast: ([\d.]+) against ([\d.]+)", report).groups()
    assert float(slow) > float(fast)
    assert (tmp_path / "rehearsal-report-tables/methods.txt").is_file()
    assert (tmp_path / "rehearsal-report.html").is_file()
