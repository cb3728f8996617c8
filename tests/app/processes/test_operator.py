"""What the operator is told."""

from types import SimpleNamespace

import numpy as np

from photic.app.engine.channel_watch import ChannelWatch
from photic.decoders.frontend.signal import Signal


def test_a_railed_channel_is_named_once_and_so_is_its_return():
    said, watch, signal = [], ChannelWatch(), Signal(250, 3)
    loop = SimpleNamespace(signal=signal, channels=("O1", "Oz", "O2"), say=said.append)
    data = np.random.default_rng(0).normal(0, 10, (3, 20 * 250))
    data[1, 3 * 250 : 9 * 250] = data[2, 15 * 250 : 16 * 250] = 187_500
    for chunk in np.split(data, 100, axis=1):
        signal.append(chunk)
        loop.recorded_s = signal.n_samples / 250
        watch.on_turn(loop)
    assert [line.split(".")[0] for line in said] == [
        "Oz is railed",
        "Every channel has a signal again",
    ]
