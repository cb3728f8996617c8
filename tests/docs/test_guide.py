"""Every command in the guide works, and so does every example in the help."""

import shutil

import pytest
import typer
from typer.testing import CliRunner

from photic.app.cli.examples import EXAMPLES, examples_of
from photic.app.cli.main import app
from tests.docs.following import ROOT, follow, parse, run

PAGES = sorted((ROOT / "docs/guide").glob("*.md"))
RUN_FILE = """[source]
kind = "brainflow:cyton"
serial_port = "/dev/ttyUSB0"
channel_names = ["O1", "Oz", "O2", "PO7", "POz", "PO8", "Pz", "Fpz"]
"""


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """What a reader has who has set up a rig."""
    folder = tmp_path_factory.mktemp("rig")
    (folder / "run.toml").write_text(RUN_FILE)
    run(f"photic calibrate --source simulated --headless --model {folder.as_posix()}/me.npz")
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_page_can_be_followed(page, rig, tmp_path, monkeypatch):
    monkeypatch.setenv("PHOTIC_HOME", str(tmp_path / "home"))
    if page.stem != "rig":
        shutil.copytree(rig, tmp_path, dirs_exist_ok=True)
    follow(page, tmp_path)


@pytest.mark.parametrize(
    "text",
    [
        "```sh\nphotic firmware --nonsense\n```\n",
        "```sh\nphotic forget nobody\n```\n",
        "```sh\nphotic firmware\n```\n\n```text\nWords that it never prints\n```\n",
        "```sh\nphotic start --nonsense\n```\n\n<!-- run by: tests/docs/test_guide.py -->\n",
        "```sh\nphotic start\n```\n\n<!-- run by: tests/gone.py -->\n",
        "```python\nfrom photic.core import gone\n```\n",
        "```\nphotic firmware\n```\n",
    ],
)
def test_a_wrong_page_is_noticed(text, tmp_path):
    (tmp_path / "page.md").write_text(text)
    with pytest.raises(Exception, match=r"nonsense|nobody|never prints|gone|Mark as sh"):
        follow(tmp_path / "page.md", tmp_path)


def test_every_command_has_examples_that_it_takes():
    names = []
    for name, command in typer.main.get_command(app).commands.items():
        names += [name, *(f"{name} {inner}" for inner in getattr(command, "commands", ()))]
    assert sorted(EXAMPLES) == sorted(names)
    for name in names:
        for line in examples_of(name):
            parse(line)


@pytest.mark.parametrize("name", ["run", "cohort apply"])
def test_the_help_shows_an_example_before_the_options(name):
    shown = CliRunner().invoke(app, [*name.split(), "--help"], prog_name="photic").output
    assert shown.index(examples_of(name)[0]) < shown.index("--json")
