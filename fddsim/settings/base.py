"""What all config models share: forgiving keys, strict values."""

from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Any, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, model_validator

from fddsim.settings.scalars import Problem, brief, decibels, match_name, number, whole

Whole = Annotated[int, BeforeValidator(whole)]
Count = Annotated[int, Field(ge=1), BeforeValidator(whole)]
Real = Annotated[float, BeforeValidator(number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(number)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(number)]
MAX_TRIALS = 10**8  # of a run; trials from this number on are for training
FIRST_SEARCH_TRIAL = 10**15  # and from this one on, for `tune`
SNR_RANGE = (-60, 100)  # dB, as received
IN_DECIBELS = BeforeValidator(decibels, json_schema_input_type=float | str)
Decibels = Annotated[float, Field(ge=SNR_RANGE[0], le=SNR_RANGE[1]), IN_DECIBELS]
TransmitDecibels = Annotated[float, Field(ge=-400, le=400), IN_DECIBELS]  # before any path gain
# True while a result's config is read. That was checked when it ran, and its code and data may have gone since.
IS_STORED = ContextVar("is stored", default=False)


def one_of(literal: Any) -> BeforeValidator:
    """Validates a Literal's names in any letter case."""
    return BeforeValidator(lambda value: match_name(value, get_args(literal), "choice"))


def auto_or(convert: Any, most: float) -> BeforeValidator:
    """Validates "auto", or a positive number up to `most`."""

    def check(value: Any) -> Any:
        if str(value).lower() == "auto":
            return "auto"
        try:
            value = convert(value)
        except Problem as problem:
            raise Problem(str(problem).replace("expected", "expected auto or", 1)) from None
        if not 0 < value <= most:
            raise Problem(f"must be auto, or above 0 and at most {most:g}, not {value}")
        return value

    return BeforeValidator(check)


def with_known_keys(data: Any, names: Any) -> dict[str, Any]:
    """`data` with each key spelt as in `names`."""
    if not isinstance(data, dict):
        raise Problem(f"expected lines of `key: value`, not {brief(data)}")
    known: dict[str, Any] = {}
    for key, value in data.items():
        try:
            name = match_name(key, names, "key")
        except Problem as problem:
            raise Problem(str(problem), key) from None
        if name in known:
            raise Problem(f"{name} is given twice; keep one", key)
        known[name] = value
    return known


def lookup(data: dict[str, Any], name: str, default: Any = None) -> Any:
    """data[name], in any letter case."""
    return next((value for key, value in data.items() if str(key).lower() == name), default)


def flattened(values: dict[str, Any] | list[Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every plain value with its dotted key."""
    for key, value in values.items() if isinstance(values, dict) else enumerate(values):
        if isinstance(value, dict | list) and value:
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def config_folder(info: ValidationInfo) -> Path:
    """The config file's folder, or the working folder where there is no file."""
    return (info.context or {}).get("folder", Path())


def absolute(path: str, folder: Path) -> Path:
    return (folder / Path(path).expanduser()).resolve()


def require_lower_case(model: type[BaseModel]) -> None:
    if capitals := [name for name in model.model_fields if name != name.lower()]:
        raise TypeError(f"{model.__name__}.{capitals[0]}: dotted keys find a setting only if its name is lower case")


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)
    __slots__ = ("_key",)  # unlike an attribute, it is not compared, copied or pickled

    @property
    def key(self) -> str:
        """Its values as text, to sort and hash by."""
        try:
            return object.__getattribute__(self, "_key")
        except AttributeError:
            object.__setattr__(self, "_key", self.model_dump_json())
            return self.key

    def __hash__(self) -> int:
        return hash(self.key)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, cls) or cls.model_config["extra"] == "allow":
            return data
        return with_known_keys({} if data is None else data, cls.model_fields)
