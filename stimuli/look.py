"""How targets look and where they sit."""

import itertools
import math
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from photic.core.arrays import Floats
from photic.core.errors import InputError
from photic.core.settings import Settings, tidy_keys
from photic.stimuli.colours import Colour, rgb_of
from photic.stimuli.pictures import Picture, PictureFile

# Column and row on a 3 x 3 grid: up, down, left, right, the two upper corners, the two lower.
_CROSS = ((1, 0), (1, 2), (0, 1), (2, 1), (0, 0), (2, 0), (0, 2), (2, 2))
_MID_GREY = 0.5
_PIXEL_STEP = 1 / 255
HEADER = 0.2
FOOTER = 0.05
SCREEN_WIDTH_CM = 53.0
DISTANCE_CM = 60.0
MOST_OVERLAPPING = 4
_RESTING = 0.17
_Angle = Annotated[float, Field(ge=-60, le=60)]
_Centimetres = Annotated[float, Field(ge=1, le=1e4)]
# Keys that came after the first release. A look that leaves them alone is stored without them.
_OPTIONAL = (
    *("background", "background_image", "fixation", "screen_width_cm", "distance_cm", "targets"),
)


class Box(NamedTuple):
    """A square target: its centre from the window's top left, and its side, in pixels."""

    x: float
    y: float
    side: float

    @property
    def side_px(self) -> int:
        """The side in whole pixels."""
        return max(1, round(self.side))

    @property
    def corner_px(self) -> tuple[int, int]:
        """The pixel at its top left."""
        return round(self.x - self.side_px / 2), round(self.y - self.side_px / 2)


class Target(Settings):
    """A `[[targets]]` table. What it leaves out follows `[look]`."""

    x_deg: _Angle | None = None
    """Degrees of visual angle right of the screen's centre. Default: the layout's place."""
    y_deg: _Angle | None = None
    """Degrees of visual angle above the screen's centre."""
    size_deg: float | None = Field(default=None, gt=0, lt=60)
    """Its side, or a picture's longer side."""
    colour: tuple[Colour, ...] = Field(default=(), max_length=2)
    """Its colour at its lightest, or two colours to flicker between."""
    image: PictureFile | None = None
    """A PNG or JPEG beside the file. It fades in and out, and may be transparent in parts."""
    shape: Literal["square", "disc"] = "square"
    """Its outline."""

    @model_validator(mode="before")
    @classmethod
    def _as_typed(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        table = _british(table)
        if isinstance(table.get("colour"), str):
            table["colour"] = [table["colour"]]
        if isinstance(table.get("shape"), str):
            table["shape"] = table["shape"].strip().lower().replace("circle", "disc")
        return table

    @property
    def is_placed(self) -> bool:
        """Whether it has a place of its own."""
        return self.x_deg is not None or self.y_deg is not None


def _british(table: dict[str, Any]) -> dict[str, Any]:
    return tidy_keys({k.lower().replace("color", "colour"): v for k, v in table.items()})


class Look(Settings):
    """The `[look]` table of a stimulus file."""

    layout: Literal["grid", "cross", "single"] = "grid"
    """Where the targets lie. A cross takes up to 8."""
    columns: int | None = Field(default=None, ge=1)
    """Of a grid."""
    pattern: Literal["flash", "checkerboard", "gabor", "ricker"] = "flash"
    """A checkerboard reverses twice a period, and evokes its response at that rate. `gabor` shows
    patches of stripes, and `ricker` light spots in dark rings, as strongly as the luminance
    says."""
    checks: int = Field(default=4, ge=2, le=32)
    """Along a checkerboard's side."""
    colour: Colour = "#ffffff"
    """A name or `#rrggbb`."""
    contrast: float = Field(default=1.0, gt=0, le=1)
    """The swing around mid-grey. On a background, how far a flash goes towards `colour`."""
    size: float = Field(default=0.8, gt=0, le=1)
    """The share of its cell that a target fills."""
    background: float | None = Field(default=None, ge=0, le=1)
    """The grey of the field, at which targets rest. Default: none, or 0.5 for a texture."""
    patches: int = Field(default=6, ge=1, le=32)
    """Along a textured target's side."""
    background_image: PictureFile | None = None
    """A picture that fills the screen behind the targets."""
    fixation: bool = False
    """Draw a cross to hold the eyes on. The cue is then an arrow beside it, or a label."""
    screen_width_cm: _Centimetres | None = None
    """The whole screen's width. Default: 53."""
    distance_cm: _Centimetres | None = None
    """From the eyes to the screen. Default: 60."""
    targets: tuple[Target, ...] = ()
    """The file's [[targets]] tables."""

    @model_validator(mode="before")
    @classmethod
    def _as_typed(cls, table: Any) -> Any:
        return _british(table) if isinstance(table, dict) else table

    @model_serializer(mode="wrap")
    def _without_unused(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A plain look is stored as every release stores it."""
        unused = {key: getattr(self, key) == Look.model_fields[key].default for key in _OPTIONAL}
        unused["patches"] = not self.is_textured
        return {key: value for key, value in dump(self).items() if not unused.get(key)}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.field_grey is not None and self.depth < _PIXEL_STEP:
            raise ValueError(
                f"on a background of {self.field_grey:g}, this {self.pattern} would not show. "
                "Raise 'contrast', or bring 'background' nearer to 0.5."
            )
        return self

    @field_validator("layout", "pattern", mode="before")
    @classmethod
    def _any_case(cls, word: Any) -> Any:
        return word.strip().lower() if isinstance(word, str) else word

    @property
    def rgb(self) -> tuple[float, float, float]:
        """The colour at full luminance, each part in 0..1."""
        return rgb_of(self.colour)

    @property
    def is_own(self) -> bool:
        """Whether it is laid out for a study, over the whole screen and with no header."""
        return bool(self.targets or self.background_image or self.fixation)

    @property
    def is_in_degrees(self) -> bool:
        """Whether any target's place or size is a visual angle."""
        return any(target.is_placed or target.size_deg for target in self.targets)

    @property
    def viewing_cm(self) -> tuple[float, float]:
        """The screen's width and its distance, as stated or else as usual."""
        return self.screen_width_cm or SCREEN_WIDTH_CM, self.distance_cm or DISTANCE_CM

    @property
    def pictures(self) -> list[Picture]:
        """All that it shows."""
        return list(filter(None, [self.background_image, *(one.image for one in self.targets)]))

    @property
    def resting_level(self) -> float:
        """Between trials. On black, targets glow a little so that the eyes can find them."""
        on_black = self.field_grey is None and not self.background_image
        return _RESTING if on_black and not self.fixation else 0.0

    @property
    def is_textured(self) -> bool:
        """Whether a target is a field of small patches."""
        return self.pattern in ("gabor", "ricker")

    @property
    def field_grey(self) -> float | None:
        """The grey that targets flicker from. None for plain targets on black."""
        return _MID_GREY if self.background is None and self.is_textured else self.background

    @property
    def appearance(self) -> tuple[object, ...]:
        """What tells two looks apart for the eye, wherever their targets sit."""
        patches = self.patches if self.is_textured else 0
        own = (self.targets, self.background_image, self.fixation) if self.is_own else ()
        return self.pattern, patches, self.colour, self.contrast, self.field_grey, *own

    @property
    def swing(self) -> float:
        """The share of the full range that the flicker covers, whatever its colour."""
        if (grey := self.field_grey) is None:
            return self.contrast
        if self.pattern == "flash":
            return self.depth
        return 2 * self.contrast * min(grey, 1 - grey)

    @property
    def depth(self) -> float:
        """The largest change of light at any point of a target, where 1 is black to full."""
        dark, light = self.light([0.0, 1.0])
        return float(np.abs(light - dark).max())

    def at_full_contrast(self) -> Self:
        """As LEDs show it."""
        return self.model_copy(update={"contrast": 1.0})

    def light(
        self,
        levels: ArrayLike,
        weight: ArrayLike = 1.0,
        gamma: float = 1.0,
        colour: Floats | None = None,
        behind: Floats | None = None,
    ) -> Floats:
        """The pixel at a point of a target: red, green and blue in 0..1, on a new last axis.

        `weight` is the pattern's value at that point: -1 on odd checks, and -1 to 1 in a texture.
        `colour` and `behind` are the target's and the field's there, if they are not the look's.
        """
        level, weights = np.asarray(levels, float)[..., None], np.asarray(weight)[..., None]
        grey = self.field_grey if behind is None else behind
        rgb = np.array(self.rgb) if colour is None else colour
        if grey is None:
            return np.asarray((0.5 + self.contrast * weights * (level - 0.5)) ** (1 / gamma) * rgb)
        rgb = rgb**gamma
        if self.pattern == "flash":
            change = level * (rgb - grey)
        else:
            swing = np.minimum(grey, 1 - grey)
            change = (level if self.is_textured else 2 * level - 1) * swing * rgb
        return np.asarray(np.maximum(grey + self.contrast * weights * change, 0) ** (1 / gamma))

    def each(self, n_targets: int) -> tuple[Target, ...]:
        """A table for each target."""
        return self.targets or (Target(),) * n_targets

    def only(self, target: int) -> Self:
        """For one target alone: in its own place if it has one, and else in the middle."""
        own = self.targets[target : target + 1]
        return self.model_copy(update={"layout": "single", "targets": own})

    def in_window(self, share: float) -> Self:
        """For a window that takes a share of the screen's width, so that degrees stay true."""
        return self.model_copy(update={"screen_width_cm": share * self.viewing_cm[0]})

    def check_targets(self, n_targets: int) -> None:
        """Refuse a look that cannot hold so many targets."""
        if self.targets and len(self.targets) != n_targets:
            raise InputError(
                f"there are {len(self.targets)} [[targets]] tables for {n_targets} targets. "
                "Give one each, in the order of their frequencies, codes or words."
            )
        self.cells(n_targets)
        if self.targets:
            self._check_overlaps(n_targets, 1920, 1080)

    def check_fits(self, n_targets: int, width: int, height: int) -> None:
        """Refuse targets that a window of this size would cut."""
        self._check_overlaps(n_targets, width, height)
        width_cm, distance_cm = self.viewing_cm
        for k, (rows, columns) in enumerate(self.areas(n_targets, width, height)):
            if min(rows.start, columns.start, height - rows.stop, width - columns.stop) < -1:
                x_deg, y_deg = (
                    math.degrees(math.atan(width_cm * side / width / 2 / distance_cm))
                    for side in (width, height)
                )
                raise InputError(
                    f"Target {k} does not fit: a window {width_cm:.3g} cm wide, seen from "
                    f"{distance_cm:g} cm, reaches {x_deg:.1f} degrees to each side and "
                    f"{y_deg:.1f} up and down. Move it, make it smaller, or sit nearer."
                )

    def _check_overlaps(self, n_targets: int, width: int, height: int) -> None:
        met = [0] * n_targets
        areas = enumerate(self.areas(n_targets, width, height) if self.targets else ())
        for (i, one), (j, other) in itertools.product(areas, repeat=2):
            met[i] += i != j and all(
                a.start < b.stop and b.start < a.stop for a, b in zip(one, other, strict=True)
            )
        if max(met) >= MOST_OVERLAPPING:
            raise InputError(
                f"target {met.index(max(met))} overlaps {max(met)} others, and may overlap up to "
                f"{MOST_OVERLAPPING - 1}. Move them apart, or make them smaller."
            )

    def cells(self, n_targets: int) -> list[tuple[int, int]]:
        """Each target's column and row."""
        places = [(one.x_deg or 0.0, -(one.y_deg or 0.0)) for one in self.targets if one.is_placed]
        if len(set(places)) < n_targets:
            return self._cells(n_targets)
        xs, ys = (sorted(set(axis)) for axis in zip(*places, strict=True))
        return [(xs.index(x), ys.index(y)) for x, y in places]

    def _cells(self, n_targets: int) -> list[tuple[int, int]]:
        if self.layout == "single":
            if n_targets != 1:
                raise InputError(f"The single layout has one target, not {n_targets}. Use grid.")
            return [(0, 0)]
        if self.layout == "cross":
            if n_targets > len(_CROSS):
                raise InputError(
                    f"The cross layout has up to 8 targets, not {n_targets}. Use grid."
                )
            return [_CROSS[0], *_CROSS[2:4]] if n_targets == 3 else list(_CROSS[:n_targets])
        rows = max(1, round(math.sqrt(n_targets / 2)))
        columns = self.columns or math.ceil(n_targets / rows)
        return [(k % columns, k // columns) for k in range(n_targets)]

    def boxes(self, n_targets: int, width: float, height: float) -> list[Box]:
        """The targets' places in a window. One that is not quite square has its longer side."""
        if not self.targets:
            return self._laid_out(n_targets, width, height)
        return [
            Box((left + right) / 2, (top + bottom) / 2, max(right - left, bottom - top))
            for left, right, top, bottom in self._edges(n_targets, width, height)
        ]

    def areas(self, n_targets: int, width: int, height: int) -> list[tuple[slice, slice]]:
        """The rows and columns of each target's pixels, which may lie outside the window."""

        def span(start: float, stop: float) -> slice:
            length = max(1, round(round(stop - start, 6)))
            first = round(round((start + stop - length) / 2, 6))
            return slice(first, first + length)

        return [(span(*e[2:]), span(*e[:2])) for e in self._edges(n_targets, width, height)]

    def _edges(self, n_targets: int, width: float, height: float) -> list[list[float]]:
        """Left, right, top and bottom. Each lies at its own angle, on a flat screen."""
        width_cm, distance_cm = self.viewing_cm
        distance_px, found = distance_cm * width / width_cm, []
        boxes = self._laid_out(n_targets, width, height)
        for target, box in zip(self.each(n_targets), boxes, strict=True):
            edges: list[float] = []
            for middle, laid, degrees in (
                (width / 2, box.x, target.x_deg or 0.0),
                (height / 2, box.y, -(target.y_deg or 0.0)),
            ):
                angle = math.atan((laid - middle) / distance_px)
                angle = math.radians(degrees) if target.is_placed else angle
                half, half_px = math.radians(target.size_deg or 0) / 2, box.side / 2
                edges += (
                    middle
                    + distance_px * math.tan(angle + sign * half)
                    + (0 if half else sign * half_px)
                    for sign in (-1, 1)
                )
            found.append(edges)
        return found

    def _laid_out(self, n_targets: int, width: float, height: float) -> list[Box]:
        """As the layout has them, between the window's header and its footer."""
        cells = self._cells(n_targets)
        columns, rows = (max(axis) + 1 for axis in zip(*cells, strict=True))
        top, field = HEADER * height, (1 - HEADER - FOOTER) * height
        if self.layout == "cross":
            # The arms are pushed outwards, which leaves the middle for the drive view.
            side = self.size * min(0.16 * width, 0.25 * field)
            reach_x = min(0.46 * width, 0.95 * field) - side / 2
            reach_y = 0.48 * field - side / 2
            return [
                Box(width / 2 + (c - 1) * reach_x, top + field / 2 + (r - 1) * reach_y, side)
                for c, r in cells
            ]
        pitch_y = field / rows
        pitch_x = min(0.96 * width / columns, 1.4 * pitch_y)
        side = self.size * min(pitch_x, pitch_y, 0.45 * field)
        return [
            Box(width / 2 + (c - (columns - 1) / 2) * pitch_x, top + (r + 0.5) * pitch_y, side)
            for c, r in cells
        ]
