"""Telling the operator of a dead electrode, which decoding would otherwise leave out in silence."""

from photic.app.engine.loop import Listener, Loop
from photic.decoders.frontend.quality import ChannelState, assess

_JUDGED_S = 1.0
# Noise comes and goes with every movement, so it is left to the console.
_DEAD = (ChannelState.FLAT, ChannelState.RAILED, ChannelState.UNPLUGGED)
_MOST_NAMED = 8


class ChannelWatch(Listener):
    """Says which channels are dead, whenever that changes and then holds for two seconds."""

    def __init__(self) -> None:
        self._judged_s = 0.0
        self._seen: set[str] = set()
        self._told: set[str] = set()

    def on_turn(self, loop: Loop) -> None:
        if loop.recorded_s < self._judged_s + _JUDGED_S:
            return
        self._judged_s, signal = loop.recorded_s, loop.signal
        epoch = signal.epoch(signal.n_samples - signal.samples_for(_JUDGED_S), _JUDGED_S)
        assert epoch.raw is not None
        states = zip(loop.channels, assess(epoch.raw, epoch.sfreq).states, strict=True)
        dead = {name: state for name, state in states if state in _DEAD}
        if set(dead) == self._seen != self._told:
            self._told = set(dead)
            loop.say(_message(dead))
        self._seen = set(dead)


def _message(dead: dict[str, ChannelState]) -> str:
    if not dead:
        return "Every channel has a signal again."
    named = [f"{name} is {state}" for name, state in dead.items()][:_MOST_NAMED]
    more = f", and {len(dead) - _MOST_NAMED} more" if len(dead) > _MOST_NAMED else ""
    return f"{', '.join(named)}{more}. {next(iter(dead.values())).advice}"
