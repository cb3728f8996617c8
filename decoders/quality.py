"""The public names of `frontend.quality`."""

from photic.decoders.frontend.quality import ChannelState, SignalQuality, assess

__all__ = ["ChannelState", "SignalQuality", "assess"]
