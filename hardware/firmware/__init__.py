"""The firmware's source, and sketch folders of it that the Arduino IDE opens."""

from pathlib import Path

from photic.core.errors import InputError

_LINK = ("link.c", "link.h")
SKETCHES = {"led_driver": _LINK, "chair_bridge": (*_LINK, "obstacles.c", "obstacles.h")}


def write_sketches(folder: Path) -> list[Path]:
    """Write one sketch folder for each firmware. Returns the files to open in the IDE."""
    files: dict[Path, bytes] = {}
    for name, others in SKETCHES.items():
        # The IDE builds every source file beside a sketch, and none from any other folder.
        note = f"// Upload this sketch as it is. The program is in the tab {name}.c.\n"
        files[folder / name / f"{name}.ino"] = note.encode()
        for source in (f"{name}.c", *others):
            files[folder / name / source] = Path(__file__).with_name(source).read_bytes()
    try:
        for path, content in files.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(f"{path} exists and differs from Photic's. Give a new folder.")
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Give another.") from None
    return [path for path in files if path.suffix == ".ino"]
