import subprocess
from pathlib import Path

import pytest

from photic.hardware.firmware import SKETCHES
from tests.hardware.firmware.avr import built


def test_the_command_writes_sketches_and_never_overwrites_an_edit(photic, tmp_path):
    sketches = [tmp_path / path for path in photic("firmware", "é x", "--json").json["sketches"]]
    assert [(path.parent.name, path.stem) for path in sketches] == [(s, s) for s in SKETCHES]
    edited = Path(sketches[1]).with_suffix(".c")
    edited.write_text("my chair")
    assert "differs" in photic("firmware", "é x", code=2).stderr
    assert edited.read_text() == "my chair"


@pytest.mark.parametrize("sketch", SKETCHES)
def test_memory_leaves_room_for_the_stack(sketch):
    sizes = subprocess.check_output(["avr-size", built() / f"{sketch}.elf"], text=True)
    _, data, zeroed = map(int, sizes.splitlines()[1].split()[:3])
    assert data + zeroed <= 2048 - 300
