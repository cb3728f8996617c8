"""What a model file keeps of a decoder, and the checks on reading it back."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from photic.core.arrays import Floats
from photic.core.errors import InputError
from photic.core.limits import MAX_CHANNELS, MAX_SFREQ_HZ
from photic.core.settings import validated
from photic.decoders.evidence.base import Decoder
from photic.decoders.evidence.confidence import Confidence
from photic.decoders.frontend.signal import epoch_sfreq, filter_settings
from photic.decoders.model.archive import Arrays, damaged, read_archive, write_archive
from photic.decoders.model.calibration import Quality
from photic.decoders.registry import DECODERS, PLUGINS, decoder_class, decoder_name
from photic.stimuli.loading import stimulus_from_table


@dataclass(frozen=True)
class Fitted:
    """A decoder, and all that was learned beside it."""

    name: str
    """The decoder's registered name."""
    decoder: Decoder
    channels: tuple[str, ...]
    """The channels that it decodes from."""
    sfreq: float
    """The amplifier's rate, before decimation."""
    quality: Quality | None = None
    confidence: Confidence | None = None
    covariance: Floats | None = None
    """Of the channels during calibration, by which a bad one is rebuilt from the others."""


class _Header(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    decoder: str = Field(min_length=1)
    settings: dict[str, Any]
    channels: tuple[str, ...] = Field(min_length=1, max_length=MAX_CHANNELS)
    sfreq: float = Field(ge=1, le=MAX_SFREQ_HZ)
    filters: dict[str, Any]
    stimulus: dict[str, Any]
    quality: Quality | None
    state: dict[str, Any]


def write_model(path: Path, model: Fitted) -> None:
    """Write arrays plus JSON."""
    state = model.decoder.state()
    arrays = {key: value for key, value in state.items() if isinstance(value, np.ndarray)}
    header = {
        "decoder": model.name,
        "settings": model.decoder.settings(),
        "channels": model.channels,
        "sfreq": model.sfreq,
        "filters": filter_settings(model.sfreq),
        "latency_s": model.decoder.latency_s,
        "stimulus": model.decoder.stimulus.model_dump(mode="json"),
        "quality": model.quality and asdict(model.quality),
        "state": {key: value for key, value in state.items() if key not in arrays},
    }
    if model.confidence is not None:
        arrays["confidence"] = np.array(list(asdict(model.confidence).values()))
    if model.covariance is not None:
        arrays["covariance"] = model.covariance
    write_archive(path, header, arrays)


def read_model(path: Path) -> Fitted:
    """Read a model file, and refuse it unless it decodes."""
    table, arrays = read_archive(path)
    if isinstance(name := table.get("decoder"), str) and name and name not in DECODERS:
        if not PLUGINS.offers(name):
            raise InputError(
                f"{path} needs the decoder {name!r:.60}, which is not installed. Install the "
                "plug-in that it was calibrated with, upgrade Photic, or calibrate again."
            )
        PLUGINS.load(name)
    try:
        model = _restored(validated(_Header, table, "header"), arrays)
        # Only decoding shows whether the arrays fit each other.
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            model.decoder.warm_up(len(model.channels))
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
        raise damaged(path, error) from None
    return model


def _restored(header: _Header, arrays: Arrays) -> Fitted:
    if header.filters != filter_settings(header.sfreq):
        raise ValueError("it was calibrated behind other filters")
    stimulus = stimulus_from_table(header.stimulus, "stimulus")
    name = decoder_name(stimulus, header.decoder)
    decoder = decoder_class(name)(stimulus, epoch_sfreq(header.sfreq))
    if not header.settings.keys() <= decoder.settings().keys():
        raise ValueError("it has settings that its decoder lacks")
    state, n_channels = dict(arrays), len(header.channels)
    covariance, table = state.pop("covariance", None), state.pop("confidence", None)
    if covariance is not None and (
        covariance.shape != (n_channels, n_channels) or covariance.dtype.kind != "f"
    ):
        raise ValueError("its channel covariance is unusable")
    if table is not None and not (
        table.ndim == 2 and table.size and table.dtype.kind == "f" and (table[:2] > 0).all()
    ):
        raise ValueError("its confidence table is unusable")
    if header.quality and len(header.quality.times_s) != len(header.quality.accuracies):
        raise ValueError("its quality table is unusable")
    decoder.set_params(**header.settings).restore({**header.state, **state})
    confidence = None if table is None else Confidence(*table)
    rig = header.channels, header.sfreq
    return Fitted(name, decoder, *rig, header.quality, confidence, covariance)
