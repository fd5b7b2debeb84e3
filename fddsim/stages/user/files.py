"""Settings of users' functions that name files, such as a network's weights."""

import os
import warnings
from pathlib import Path
from typing import Any

from fddsim.errors import InputWarning
from fddsim.settings.base import flattened


def with_files_found(value: Any, folder: Path) -> Any:
    """Settings in which the name of a file beside the config, or else in the working folder, is its whole path."""
    if isinstance(value, dict):
        return {key: with_files_found(item, folder) for key, item in value.items()}
    if isinstance(value, list):
        return [with_files_found(item, folder) for item in value]
    if not isinstance(value, str | os.PathLike):
        return value
    name = os.path.expanduser(value)
    found = [os.path.abspath(path) for path in (os.path.join(folder, name), name) if os.path.isfile(path)]
    if len(found) > 1 and not os.path.samefile(*found):
        warnings.warn(f"{value} is taken as {found[0]}, and not {found[1]}", InputWarning, stacklevel=1)
    elif os.path.isfile(name) and Path(name).stem == name:  # a bare word may be meant as one, and opens as it is
        return value
    return found[0] if found else value


def named_files(settings: dict[str, Any]) -> dict[str, str]:
    """By dotted key."""
    return {key: value for key, value in flattened(settings) if isinstance(value, str) and os.path.isfile(value)}
