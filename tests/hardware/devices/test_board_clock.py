import numpy as np
import pytest

from photic.hardware.devices.board_clock import BoardClock


@pytest.mark.parametrize("drift", [-5e-3, 0, 1e-4, 5e-3])
def test_drift_is_followed_through_usb_delays_stalls_and_a_wrap(drift):
    rng, clock, errors_s = np.random.default_rng(0), BoardClock(2e6), []
    for sent_s in np.arange(0, 60, 0.05):
        delay_s = rng.uniform(0, 0.001) + (rng.random() < 0.1) * rng.exponential(0.02)
        ticks = round((sent_s + delay_s + 2120) * 2e6 * (1 + drift)) % 2**32
        clock.observe(counted := clock.unwrap(ticks), 1000 + sent_s)
        errors_s.append(clock.to_host_s(counted) - (1000 + sent_s + delay_s))
    assert np.abs(errors_s[60:]).max() < 0.0005
