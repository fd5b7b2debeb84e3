"""The bundled configs. A wheel holds a copy of the repository's `configs` folder."""

from pathlib import Path

from fddsim.errors import InputError
from fddsim.settings.scalars import Problem, match_name


def presets() -> dict[str, Path]:
    bundled = Path(__file__).with_name("bundled")
    folder = bundled if bundled.is_dir() else Path(__file__).parents[2] / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"), key=lambda p: p.stem.replace("10", "9+"))}


def preset(name: str) -> Path:
    try:
        return presets()[match_name(name, presets(), "preset")]
    except Problem as problem:
        raise InputError(str(problem)) from None


def locate(config: str | Path) -> Path:
    """The file of that name, or else the preset."""
    path = Path(config)
    if path.is_file() or path.suffix or len(path.parts) > 1:
        return path
    return preset(str(config))
