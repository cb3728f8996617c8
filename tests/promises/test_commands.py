"""Every command, option and --json key of each release is still there.

The slow commands take over a minute, so they run only with PHOTIC_ALL_PROMISES=1.
"""

import contextlib
import json
import os
from pathlib import Path

import pytest

from tests.promises.commands import QUICK, SLOW, options, printed_keys

RELEASES = [
    json.loads(p.read_text()) for p in sorted(Path(__file__).parent.glob("*/commands.json"))
]
LINES = QUICK + SLOW * bool(os.environ.get("PHOTIC_ALL_PROMISES"))


@pytest.mark.parametrize("release", RELEASES)
def test_every_option_remains_and_none_has_become_required(release):
    now = options()
    for command, released in release["options"].items():
        for option, takes in released.items():
            assert now[command].get(option) in (takes, takes.split()[0]), f"{command} {option}"
        added = {option: takes for option, takes in now[command].items() if option not in released}
        assert "required" not in str(added), command


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("commands")


@pytest.mark.slow
@pytest.mark.parametrize("line", LINES)
def test_every_json_key_remains(line, folder):
    with contextlib.chdir(folder):
        printed = " ".join(printed_keys(line)).split()  # As they are kept: some hold spaces.
    released = {key for release in RELEASES for key in release["keys"].get(line, "").split()}
    assert released
    assert sorted(released - set(printed)) == []
