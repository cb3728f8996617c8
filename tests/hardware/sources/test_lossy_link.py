"""The whole chain behind a lossy radio. `benchmarks/lossy_link.py` uses a real one's arrivals."""

import numpy as np
import pytest

from tests.hardware.sources.radio import Arrivals, armed_drive, losses_found, real_runs


def ganglion(lost_packets):
    numbers = np.arange(2400)
    packets = np.where(numbers % 201, (numbers % 201 - 1) // 2 + 101, 0)
    kept = ~np.isin(np.cumsum(np.diff(packets, prepend=0) != 0), lost_packets)
    late_s = (5 - numbers % 6) / 200
    return Arrivals(numbers[kept], packets[kept], late_s[kept])


@pytest.mark.slow
def test_an_armed_chair_drives_through_short_losses():
    assert armed_drive(ganglion([300, 420, 421, *range(550, 560)]), 7.0) is None


@pytest.mark.slow
@pytest.mark.parametrize("lost", [range(300, 312), range(250, 700, 8)], ids=["long", "frequent"])
def test_other_losses_disarm_it(lost):
    assert "EEG samples were lost" in armed_drive(ganglion(lost), 7.0)


def test_every_loss_of_a_real_link_is_bridged_to_the_sample(recordings):
    assert losses_found(real_runs(recordings)[4]) == (25, 25, 0)
