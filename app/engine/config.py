"""A run's settings, from a TOML file and from flags."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from photic.app.engine.drive_settings import DriveSettings
from photic.app.engine.spell_settings import SpellSettings
from photic.core.errors import unknown
from photic.core.limits import MAX_REFRESH_HZ, MAX_WINDOW_S
from photic.core.preprocessing import Preprocessing
from photic.core.settings import Settings, kind_table, read_toml, tidy_keys, validated
from photic.hardware.devices.port import SIMULATED
from photic.hardware.files.bids.layout import check_label, check_participant
from photic.hardware.simulation.participant import Traits
from photic.hardware.sources.settings import SourceSettings
from photic.stimuli.loading import preset_names

DEFAULT_OUT = Path("recordings")
_DISPLAYS = ("screen", "led", "simulated")
_Pixels = Annotated[int, Field(ge=160, le=8192)]
# Keys that name a file or folder, which counts from the run file's own folder.
_PATHS = (
    ("stimulus",),
    ("decoding", "model"),
    ("source", "file"),
    ("recording", "out"),
    ("spell", "keyboard"),
    ("spell", "words"),
    ("spell", "phrases"),
    ("spell", "save_to"),
    ("simulation", "recording"),
    ("simulation", "stimulus"),
)


class DisplaySettings(Settings):
    """The `[display]` table. The short form is `screen`, `led:PORT` or `simulated`."""

    kind: str = "screen"
    """`screen`, `led:PORT`, `remote`, or `simulated`, which reports frames and draws nothing."""
    port: str = ""
    """The LED driver's serial port, or `simulated` for its twin."""
    window: bool = True
    """Beside LEDs, show cues and text in a window."""
    sensor: bool = False
    """The LED driver's light sensor faces LED 0."""
    remote: bool = False
    """`photic display` shows the stimulus, on one of the `peers`."""
    screen: int = Field(default=0, ge=0)
    """Which screen, counted from 0."""
    size: tuple[_Pixels, _Pixels] | None = None
    """A window's width and height in pixels. Default: the full screen."""
    position: tuple[int, int] | None = None
    """Where that window's upper left corner is, in pixels. Default: the window is centred."""
    gamma: float | None = Field(default=None, gt=0, le=4)
    """The screen's gamma, which Photic corrects for. Default: as measured, or 2.2."""
    fixed_refresh: bool = False
    """Accept a screen that is wrongly taken to have a variable refresh."""
    lag_s: float | None = Field(default=None, ge=0, le=0.2)
    """The delay from a flip to its light, with no photodiode. Default: as measured."""
    refresh_hz: float | None = Field(default=None, ge=1, le=MAX_REFRESH_HZ)
    """The rate of a simulated or remote display, or of a screen with no vsync."""
    drop_rate: float = Field(default=0.0, ge=0, le=0.5)
    """The share of frames that a simulated display drops."""
    accept_flash_hazard: bool | None = None
    """Acknowledge the hazard in advance. Default: ask, unless nobody can see the flicker."""

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, table: Any) -> Any:
        table = kind_table(table)
        if isinstance(table, dict) and isinstance(table.get("kind"), str):
            kind, _, port = table["kind"].partition(":")
            if kind.strip().lower() == "remote":
                table["remote"] = True
                kind, _, port = (port or "screen").partition(":")
            table["kind"] = kind.strip().lower()
            if port.strip():
                table["port"] = port.strip()
        return table

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind not in _DISPLAYS:
            raise unknown("display", self.kind, _DISPLAYS)
        if self.kind == "led" and not (self.port or self.remote):
            raise ValueError("the LED driver needs its port, as in led:/dev/ttyACM0 or led:COM3.")
        return self

    @property
    def is_real(self) -> bool:
        """Whether it makes light that a person can see."""
        return self.kind != "simulated" and (self.kind, self.port) != ("led", SIMULATED)


class DecodingSettings(Settings):
    """The `[decoding]` table."""

    decoder: str | None = None
    """A decoder's name. Default: the stimulus's best."""
    model: Path | None = None
    """A file from `photic calibrate`. Default: the participant's own, or else calibrate first."""
    window_s: float | None = Field(default=None, gt=0, le=MAX_WINDOW_S)
    """Select after this long. Default: as soon as sure."""
    accuracy: float = Field(default=0.95, gt=0, lt=1)
    """Select once a target is this probable. Higher is slower, and makes fewer mistakes."""
    min_s: float = Field(default=0.3, ge=0, le=MAX_WINDOW_S)
    """The shortest trial."""
    max_s: float | None = Field(default=None, gt=0, le=MAX_WINDOW_S)
    """The longest trial, after which nothing is selected. Default: 6 for c-VEP (10.5 with no
    calibration), 8 for SSVEP and 12 for HFCC."""
    calibration_s: float = Field(default=120.0, ge=0, le=3600)
    """The most flicker that calibration may use. With 0, c-VEP learns as it is used."""
    adapt: bool | None = None
    """Go on learning from confident selections. Default: in spelling."""
    recalibrate: bool = False
    """Ignore the participant's stored model."""
    gaze_shift_s: float = Field(default=1.0, ge=0.25, le=60)
    """The pause between trials, in which the eyes move to the next target."""


class RecordingSettings(Settings):
    """The `[recording]` table."""

    out: Path | None = None
    """The BIDS folder. Default: `recordings`, for a live run."""
    participant: str = "00"
    """A code of up to 16 letters and digits with at least one digit, and never a name."""
    session: str | None = None
    """Which visit this is."""

    @field_validator("participant", "session", mode="before")
    @classmethod
    def _as_label(cls, label: Any, info: ValidationInfo) -> Any:
        if label is None:
            return None
        is_code = info.field_name == "participant"
        return check_participant(str(label)) if is_code else check_label("session", str(label))


class RunConfig(Settings):
    """A run file."""

    stimulus: str | None = None
    """A preset or a stimulus file. Default: one that suits the task and the screen."""
    fit: bool = False
    """If the display cannot show the stimulus, take the nearest one that it can."""
    task: str = "spell"
    """`spell`, `drive`, or a plug-in's name."""
    source: SourceSettings = SourceSettings()
    display: DisplaySettings = DisplaySettings()
    preprocessing: Preprocessing = Preprocessing()
    decoding: DecodingSettings = DecodingSettings()
    spell: SpellSettings = SpellSettings()
    drive: DriveSettings = DriveSettings()
    outputs: tuple[str, ...] = ()
    """Where each decision goes: `lsl`, `lsl-onsets`, `lines:PORT` or `led:PORT`."""
    triggers: tuple[str, ...] = ()
    """Where each onset is marked: `serial:PORT`, `parallel:PORT` or `lsl`."""
    peers: tuple[str, ...] = ()
    """The addresses of other computers that LSL may reach."""
    console: bool = False
    """Open the operator's console."""
    recording: RecordingSettings = RecordingSettings()
    simulation: Traits = Traits()
    seed: int = Field(default=0, ge=0)
    """Fixes the order of cues, and everything that is simulated."""

    def recorded(self) -> Self:
        """The same settings, with the default folder to record to if they name none."""
        recording = self.recording.model_copy(update={"out": self.recording.out or DEFAULT_OUT})
        return self.model_copy(update={"recording": recording})

    @property
    def simulates_participant(self) -> bool:
        """Whether the EEG comes from the simulated participant."""
        return self.source.kind == "simulated"

    @property
    def is_simulated(self) -> bool:
        """Whether no person's live EEG is involved."""
        board = self.source.name.strip().lower() if self.source.kind == "brainflow" else ""
        made_up = board in ("-1", "-3") or "synthetic" in board or "playback" in board
        # Another run's own stream is its simulated participant, or its replay.
        borrowed = self.source.source_id.lower().startswith("photic-")
        return self.simulates_participant or made_up or borrowed

    @property
    def drives(self) -> bool:
        """Whether the run opens a chair: to drive, or from the speller's home page."""
        task = self.task.strip().lower()
        return task == "drive" or (task == "spell" and self.spell.drive)

    @property
    def types_keys(self) -> bool:
        """Whether the speller presses keys, which may arrive in Photic's own windows."""
        return self.task.strip().lower() == "spell" and self.spell.keystrokes

    @property
    def carries_rider(self) -> bool:
        """Whether the run drives a real chair that someone may sit in."""
        return self.drives and self.drive.is_real and not self.drive.bench_test


def load_config(path: Path | None, flags: Mapping[str, Any]) -> RunConfig:
    """A run file, if any, under flags such as `{"decoding.window_s": 2}`. None is no flag."""
    table: dict[str, Any] = {}
    if path is not None:
        table = {k: tidy_keys(v) if isinstance(v, dict) else v for k, v in read_toml(path).items()}
        for *sections, key in _PATHS:
            inner = table.get(sections[0]) if sections else table
            named = inner.get(key) if isinstance(inner, dict) else None
            if inner and named and isinstance(named, str) and named.lower() not in preset_names():
                inner[key] = str(path.parent / Path(named).expanduser())
        spell = table.get("spell")
        # A neural model's name is a folder's, if there is one beside the run file.
        if isinstance(spell, dict) and isinstance(named := spell.get("neural_model"), str):
            folder = path.parent / Path(named).expanduser()
            spell["neural_model"] = str(folder) if named and folder.is_dir() else named
    for name, value in flags.items():
        if value is None:
            continue
        *sections, key = name.split(".")
        inner = table
        if sections:
            inner = table.get(sections[0], {})
            inner = table[sections[0]] = inner if isinstance(inner, dict) else {"kind": inner}
        if key == "kind":
            # These belong to the kind that the option replaces.
            for own in ("name", "port", "remote"):
                inner.pop(own, None)
        inner[key] = value
    return validated(RunConfig, table, path or "The options")
