"""The public names of `frontend.signal`."""

from photic.decoders.frontend.signal import Epoch, Signal

__all__ = ["Epoch", "Signal"]
