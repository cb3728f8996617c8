"""The pictures that targets and backgrounds show."""

import hashlib
import io
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from photic.core.arrays import Floats
from photic.core.errors import InputError
from photic.core.text import read_bytes

if TYPE_CHECKING:
    from PIL.Image import Image

_MOST_BYTES = 64 * 2**20
_FORMATS = ("PNG", "JPEG", "BMP", "TIFF", "GIF", "WEBP")
_SHIPPED = Path(__file__).parent / "presets"


@dataclass(frozen=True)
class Picture:
    """A picture is known by its content. Recordings and models keep its name and hash only."""

    name: str = field(compare=False)
    sha256: str
    content: bytes = field(default=b"", compare=False, repr=False)

    @classmethod
    def read(cls, name: str, folder: Path) -> "Picture":
        """From a file whose name counts from `folder`, or else from one that Photic ships."""
        path = folder / Path(name.replace("\\", "/")).expanduser()
        if not path.is_file() and not (path := _SHIPPED / name).is_file():
            raise InputError(f"there is no picture '{name}' in {folder}. Put it there.")
        content = read_bytes(path, _MOST_BYTES)
        picture = cls(path.name, hashlib.sha256(content).hexdigest(), content)
        _decoded(picture)
        return picture

    @property
    def stored_name(self) -> str:
        """Its name in a study's folder, where no other picture can take its place."""
        return f"{Path(self.name).stem}-{self.sha256[:8]}{Path(self.name).suffix}"

    def pixels(self, width: int, height: int, cover: bool = False) -> Floats:
        """Shape (height, width, 4), RGBA in 0..1. It keeps its proportions: it fits inside, with
        nothing around it, or with `cover` it fills the area and loses its edges."""
        from PIL import ImageOps

        if not self.content:
            raise InputError(
                f"The picture {self.name} is not at hand. Give the stimulus file that names it."
            )
        image, size = _decoded(self), (width, height)
        sized = ImageOps.fit(image, size) if cover else ImageOps.pad(image, size)
        return np.asarray(np.asarray(sized) / 255)


@lru_cache(maxsize=8)
def _decoded(picture: Picture) -> "Image":
    from PIL import Image, ImageOps

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", Image.DecompressionBombWarning)
            image = ImageOps.exif_transpose(Image.open(io.BytesIO(picture.content), "r", _FORMATS))
            if image.mode.startswith("I"):  # Converting would clip 16-bit greys at 255.
                image = Image.fromarray((np.asarray(image) // 257).astype(np.uint8))
            return image.convert("RGBA")
    except Exception as error:  # noqa: BLE001 (Pillow raises anything at all for a damaged file)
        cause = "it is in no known format" if "identify" in str(error) else str(error)
        raise InputError(
            f"cannot show the picture {picture.name}: {cause:.100}. Save it as PNG or JPEG."
        ) from None


def _as_picture(value: Any) -> Picture:
    if isinstance(value, Mapping) and {"name", "sha256"} <= value.keys():
        return Picture(str(value["name"]), str(value["sha256"]))
    if isinstance(value, str | Path):
        return Picture.read(str(value), Path())
    if not isinstance(value, Picture):
        raise ValueError('give the name of a picture\'s file, such as "face.png".')
    return value


PictureFile = Annotated[
    Picture,
    PlainValidator(_as_picture),
    PlainSerializer(lambda picture: {"name": picture.name, "sha256": picture.sha256}),
]
