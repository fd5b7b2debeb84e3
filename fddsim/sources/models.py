"""Every source in this package by its `channel.model`, and the `channel` section as one of them."""

import pkgutil
from importlib import import_module
from pathlib import Path
from typing import Any

from fddsim.settings.base import lookup
from fddsim.settings.scalars import Problem, match_name
from fddsim.sources.source import SOURCES, Source

DEFAULT_MODEL = "clusters"

for _module in pkgutil.iter_modules([str(Path(__file__).parent)]):
    import_module(f"{__package__}.{_module.name}")

MODELS = {DEFAULT_MODEL: SOURCES[DEFAULT_MODEL], **dict(sorted(SOURCES.items()))}


def as_section(value: Any) -> dict[str, Any]:
    """The `channel` section in any written form, as a mapping."""
    if isinstance(value, Source):
        return value.model_dump(exclude_unset=True)
    return value if isinstance(value, dict) else {"model": value or DEFAULT_MODEL}


def model_of(section: dict[str, Any]) -> str:
    return match_name(lookup(section, "model", DEFAULT_MODEL), MODELS, "channel model")


def owners(setting: str) -> list[str]:
    """The models that have this setting."""
    return [model for model, source in MODELS.items() if str(setting).lower() in source.model_fields]


def validate_channel(value: Any, context: Any) -> Source:
    if isinstance(value, Source):
        return value
    section = as_section(value)
    model = model_of(section)
    settings = {key: item for key, item in section.items() if str(key).lower() != "model"}
    for key in settings:
        if owners(key) and model not in owners(key):
            raise Problem(f"this is a setting of model: {' or '.join(owners(key))}, but the model is {model}", key)
    return MODELS[model].model_validate({"model": model, **settings}, context=context)
