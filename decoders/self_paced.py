"""The public names for self-paced use."""

from photic.decoders.deciding.self_paced import FALSE_PER_MIN, SelfPaced
from photic.decoders.frontend.signal import Epoch, Signal

__all__ = ["FALSE_PER_MIN", "Epoch", "SelfPaced", "Signal"]
