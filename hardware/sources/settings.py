"""The `[source]` table of a run file."""

from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from photic.core.limits import MAX_SFREQ_HZ
from photic.core.settings import Settings, kind_table
from photic.core.text import comma_list
from photic.hardware.channels import microvolts_per


class SourceSettings(Settings):
    """Where EEG comes from. The short form `KIND` or `KIND:NAME` stands for a whole table."""

    kind: str = "lsl"
    """`lsl`, `gusbamp`, `mindo`, `brainflow`, `simulated`, `none`, or a plug-in's name."""
    name: str = ""
    """The LSL stream, or the BrainFlow board."""
    type: str = "EEG"
    """The LSL type to look for when there is no name."""
    source_id: str = ""
    """Tells apart LSL streams of the same name."""
    channels: tuple[str, ...] = ()
    """Decode only these. All are still recorded."""
    channel_names: tuple[str, ...] = ()
    """New names for the first channels. A board's own names assume its maker's cap."""
    photodiode: str = ""
    """The channel with the light sensor. Default: one labelled `Photodiode`."""
    photodiode_bit: int | None = Field(default=None, ge=0, le=31)
    """The sensor's bit, if that channel is a digital input."""
    photodiode_stream: str = ""
    """The sensor's own LSL stream, in place of a channel."""
    led_trigger: bool = False
    """The `photodiode` channel carries the LED driver's trigger."""
    unit: str = ""
    """`V`, `mV`, `uV` or `nV`. Default: as the source declares, or else microvolts."""
    sfreq: float | None = Field(default=None, ge=1, le=MAX_SFREQ_HZ)
    """The true sampling rate in Hz. Default: as the source declares."""
    timeout_s: float = Field(default=10.0, gt=0, le=600)
    """The time allowed to find and open the source."""
    reconnect_s: float = Field(default=30.0, gt=0, le=30)
    """How long to wait for a source that has stopped."""
    serial_port: str = ""
    """A BrainFlow board's port, such as `/dev/ttyUSB0` or `COM3`."""
    mac_address: str = ""
    """A Bluetooth board's address."""
    serial_number: str = ""
    """Tells apart boards of the same kind."""
    ip_address: str = ""
    """A network board's address."""
    ip_port: int = Field(default=0, ge=0, le=65535)
    """A network board's port."""
    file: str = ""
    """What `brainflow:playback` plays."""
    master_board: str = ""
    """The board that made `file`."""
    commands: tuple[str, ...] = ()
    """Sent to a board before it streams, such as `"/2"` for a Cyton's analog mode."""

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, table: Any) -> Any:
        table = kind_table(table)
        if isinstance(table, dict) and isinstance(table.get("kind"), str):
            kind, _, name = table["kind"].partition(":")
            table["kind"] = "".join(filter(str.isalnum, kind.lower()))
            if name.strip():
                table["name"] = name.strip()
        return table

    @field_validator("channels", "channel_names", mode="before")
    @classmethod
    def _split(cls, names: Any) -> Any:
        return comma_list(names) if isinstance(names, str) else names

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.unit and microvolts_per(self.unit) is None:
            raise ValueError(f"the unit '{self.unit}' is not a voltage. Use V, mV, uV or nV.")
        if self.photodiode_bit is not None and not self.photodiode:
            raise ValueError("'photodiode_bit' needs 'photodiode', the digital input's channel.")
        if self.photodiode and self.photodiode_stream:
            raise ValueError("it has both 'photodiode' and 'photodiode_stream'. Keep one.")
        return self
