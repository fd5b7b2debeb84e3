"""A result file as a config."""

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from fddsim.config.document import parse_stored
from fddsim.config.load import load_scenario
from fddsim.config.scenario import Scenario
from fddsim.errors import InputError
from fddsim.results.reader import with_journal
from fddsim.settings.base import flattened
from fddsim.settings.user_code import located, only


def is_result(config: str | Path) -> bool:
    """Finished or not."""
    path = Path(config)
    try:
        if not path.is_file():
            return Path(f"{path.resolve()}.parts").is_dir()
        with open(path, "rb") as file:
            return file.read(4) == b"\x89HDF"
    except OSError:
        return False


def stored_scenario(path: str | Path, overrides: Mapping[str, Any]) -> Scenario:
    """It may name no function that the overrides do not name as well."""
    with closing(with_journal(Path(path))) as file:
        config = parse_stored(file.header.config)
    names = [value for _, value in flattened(dict(overrides)) if isinstance(value, str) and ":" in value]
    try:
        with only([located(name, Path()) for name in names]):
            return load_scenario(config, overrides)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
