import subprocess
import sys

import pytest

ALLOWED = {"stimulus_process": [], "participant_process": ["scipy.signal"]}


@pytest.mark.slow
@pytest.mark.parametrize("process", ALLOWED)
def test_a_process_that_decodes_nothing_does_not_wait_for_the_decoders_libraries(process):
    code = f"import sys, photic.app.processes.{process}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    heavy = [name for name in ("scipy.signal", "sklearn", "numba", "mne") if name in loaded]
    assert heavy == ALLOWED[process]
