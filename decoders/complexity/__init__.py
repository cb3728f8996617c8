"""How irregular a signal is: fuzzy, sample and approximate entropy, at one scale or many."""

from photic.decoders.complexity.fuzzy import fuzzy_entropy
from photic.decoders.complexity.matching import approximate_entropy, sample_entropy
from photic.decoders.complexity.multiscale import MEASURES, multiscale_entropy

__all__ = [
    "MEASURES",
    "approximate_entropy",
    "fuzzy_entropy",
    "multiscale_entropy",
    "sample_entropy",
]
