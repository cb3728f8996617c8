"""What a model file keeps of a decoder, and the checks on reading it back."""

import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from photic.core.arrays import Floats
from photic.core.errors import InputError
from photic.core.limits import MAX_CHANNELS, MAX_SFREQ_HZ
from photic.core.preprocessing import Preprocessing
from photic.core.settings import validated
from photic.decoders.evidence.base import Decoder
from photic.decoders.evidence.confidence import Confidence
from photic.decoders.frontend.signal import epoch_sfreq, filter_settings
from photic.decoders.model.archive import Arrays, damaged, read_archive, write_archive
from photic.decoders.model.calibration import Quality
from photic.decoders.model.correction import Correction
from photic.decoders.model.fingerprints import PATTERN
from photic.decoders.registry import DECODERS, PLUGINS, decoder_class, decoder_name
from photic.stimuli.loading import stimulus_from_table

Role = Literal["calibrated", "borrowed", "learned"]
_MOST_MEMBERS = 64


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
    rows: tuple[int, ...] | None = None
    """Where `channels` lie in an epoch, if not first to last. -1 is a channel that it lacks."""
    members: tuple[Self, ...] = ()
    """If there are any, the evidence is their weighted sum, and `decoder` is the heaviest's."""
    weight: float = 1.0
    role: Role = "calibrated"
    """As a member: fitted to this person's cued trials, to someone else's, or in use."""
    correction: Correction = field(default_factory=Correction)
    """For how the rig has changed since calibration."""
    gamma: float | None = None
    """What the screen was corrected for during calibration, if that is known."""
    fingerprints: tuple[str, ...] = ()
    """Of the labelled trials that it was trained on."""
    preprocessing: Preprocessing | None = None
    """The band and reference that those trials had, if that is known."""


F = TypeVar("F", bound=Fitted)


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
    weight: float = Field(default=1.0, gt=0, le=1)
    role: Role = "calibrated"
    fingerprints: tuple[Annotated[str, Field(pattern=PATTERN)], ...] = ()
    preprocessing: Preprocessing | None = Preprocessing()
    # The releases that wrote no gamma corrected for none by default.
    gamma: float | None = Field(default=1.0, gt=0, le=4)


class _MixtureHeader(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    members: list[dict[str, Any]] = Field(min_length=1, max_length=_MOST_MEMBERS)
    channels: tuple[str, ...] = Field(min_length=1, max_length=MAX_CHANNELS)
    sfreq: float = Field(ge=1, le=MAX_SFREQ_HZ)
    quality: Quality | None
    delay_s: float = Field(ge=-0.15, le=0.15)
    gamma: float | None = Field(default=None, gt=0, le=4)


def write_model(path: Path, model: Fitted) -> None:
    """Write arrays plus JSON. A model with members lists each as a plain model is written."""
    if not model.members:
        write_archive(path, *_packed(model))
        return
    packed = [_packed(member) for member in model.members]
    header = {
        "members": [table for table, _ in packed],
        "channels": model.channels,
        "sfreq": model.sfreq,
        "quality": model.quality and asdict(model.quality),
        "delay_s": model.correction.delay_s,
        "gamma": model.gamma,
    }
    arrays = {f"{k}/{key}": one for k, (_, own) in enumerate(packed) for key, one in own.items()}
    own = {"covariance": model.covariance, "mixing": model.correction.mixing}
    write_archive(path, header, arrays | {key: a for key, a in own.items() if a is not None}, 2)


def check_storable(name: str, decoder: Decoder) -> None:
    """Refuse a fitted decoder that keeps what a model file cannot hold. Nothing is pickled."""
    for key, value in (decoder.settings() | decoder.state()).items():
        try:
            if isinstance(value, np.ndarray) and value.dtype.kind not in "biufc":
                raise TypeError
            if not isinstance(value, np.ndarray):
                json.dumps(value, default=lambda number: number.tolist())
        except (TypeError, ValueError, AttributeError):
            raise InputError(
                f"The decoder '{name}' cannot be saved: its {key} is of type "
                f"{type(value).__name__}. A model file holds only numeric arrays and JSON values. "
                "Keep those instead, such as an estimator's coef_ and intercept_."
            ) from None


def _packed(model: Fitted) -> tuple[dict[str, Any], Arrays]:
    if model.name not in DECODERS:
        check_storable(model.name, model.decoder)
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
        "weight": model.weight,
        "role": model.role,
        "fingerprints": model.fingerprints,
        "preprocessing": model.preprocessing and model.preprocessing.model_dump(mode="json"),
        "gamma": model.gamma,
    }
    if model.confidence is not None:
        arrays["confidence"] = np.array(list(asdict(model.confidence).values()))
    if model.covariance is not None:
        arrays["covariance"] = model.covariance
    return header, arrays


def read_model(path: Path, kind: type[F]) -> F:
    """Read a model file, and refuse it unless it decodes."""
    table, arrays = read_archive(path)
    if "members" not in table:
        return _read_plain(path, table, arrays, kind)
    try:
        header = validated(_MixtureHeader, table, "header")
    except ValueError as error:
        raise damaged(path, error) from None
    members = []
    for k, own_table in enumerate(header.members):
        own = {key.partition("/")[2]: one for key, one in arrays.items() if key.startswith(f"{k}/")}
        members.append(_read_plain(path, own_table, own, kind))
    covariance, mixing = arrays.get("covariance"), arrays.get("mixing")
    square = (len(header.channels),) * 2
    if any(
        a is not None and (a.shape, a.dtype.kind) != (square, "f") for a in (covariance, mixing)
    ):
        raise damaged(path, "its channel maps are unusable")
    if len({member.decoder.stimulus.n_targets for member in members}) > 1:
        raise damaged(path, "its members are of different stimuli")
    if header.quality and len(header.quality.times_s) != len(header.quality.accuracies):
        raise damaged(path, "its quality table is unusable")
    rig = header.channels, header.sfreq
    whole = kind(members[0].name, members[0].decoder, *rig, header.quality, None, covariance)
    correction = Correction(header.delay_s, mixing)
    return replace(whole, members=tuple(members), correction=correction, gamma=header.gamma)


def _read_plain(path: Path, table: dict[str, Any], arrays: Arrays, kind: type[F]) -> F:
    if isinstance(name := table.get("decoder"), str) and name and name not in DECODERS:
        if not PLUGINS.offers(name):
            raise InputError(
                f"{path} needs the decoder {name!r:.60}, which is not installed. Install the "
                "plug-in that it was calibrated with, upgrade Photic, or calibrate again."
            )
        PLUGINS.load(name)
    try:
        model = _restored(validated(_Header, table, "header"), arrays, kind)
        # Only decoding shows whether the arrays fit each other.
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            model.decoder.warm_up(len(model.channels))
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
        raise damaged(path, error) from None
    return model


def _restored(header: _Header, arrays: Arrays, kind: type[F]) -> F:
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
    decoder.set_params(**{**decoder.earlier_settings, **header.settings})
    decoder.restore({**header.state, **state})
    confidence = None if table is None else Confidence(*table)
    rig = header.channels, header.sfreq
    model = kind(name, decoder, *rig, header.quality, confidence, covariance)
    model = replace(model, fingerprints=header.fingerprints, preprocessing=header.preprocessing)
    return replace(model, weight=header.weight, role=header.role, gamma=header.gamma)
