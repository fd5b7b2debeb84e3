"""The `channel` section: one model for each source of channels."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, TypeAdapter, ValidationInfo, field_validator, model_validator

from fddsim.config.base import Count, NonNegative, Positive, Real, Section, absolute, lookup, one_of
from fddsim.config.scalars import Problem, match_name

if TYPE_CHECKING:
    from fddsim.channels.files import ChannelFile

Shape = Literal["uniform", "gaussian", "laplacian", "specular"]
Profile = Literal["A", "B", "C", "D", "E"]
Normalize = Literal["per_user", "none"]
Axis = Literal["users", "subcarriers", "antennas"]


class GivenCluster(Section):
    centre_deg: Real = Field(description="Direction of the centre, inside the sector.")
    width_deg: NonNegative = Field(
        default=0.0, description="Full width if uniform, standard deviation if gaussian or laplacian, 0 if specular."
    )
    power: Positive = Field(default=1.0, description="Linear weight among that user's clusters.")
    shape: Annotated[Shape, one_of(Shape)] = Field(
        default="uniform", description="uniform, gaussian, laplacian, or specular for a single ray of fixed magnitude."
    )

    @model_validator(mode="after")
    def _width_fits_shape(self) -> Self:
        if (self.shape == "specular") != (self.width_deg < 1e-9):
            raise Problem("a specular ray has no width_deg, and every other shape needs one above 0", "width_deg")
        return self


class ClusterChannel(Section):
    has_truth: ClassVar[bool] = True

    model: Literal["clusters"] = Field(default="clusters", description="clusters, cdl or file.")
    clusters: int | list[GivenCluster] = Field(
        default=2, description="How many random clusters each user has, or a list of clusters that all users share."
    )
    spread: Positive = Field(
        default=0.125, description="Fraction of the sector that a user's random clusters cover together."
    )
    users: list[list[GivenCluster]] | None = Field(
        default=None, description="A list of clusters for each user, added to any shared list."
    )

    @field_validator("clusters", mode="before")
    @classmethod
    def _count_or_list(cls, value: Any) -> Any:
        kind: Any = list[GivenCluster] if isinstance(value, list) else Annotated[Count, Field(le=100)]
        return TypeAdapter(kind).validate_python(value)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.spread > 1:
            raise Problem(f"clusters covering {self.spread:g} of the sector cannot fit; use at most 1", "spread")
        if self.explicit and self.spread != 0.125:
            raise Problem("spread applies to random clusters only; give each cluster a width_deg", "spread")
        if self.users is not None and isinstance(self.clusters, int) and self.clusters != 2:
            raise Problem("random clusters cannot be mixed with the lists in users", "clusters")
        if self.explicit and not all(map(self.of_user, range(len(self.users or [0])))):
            raise Problem("every user needs at least one cluster", "users" if self.users else "clusters")
        return self

    @property
    def explicit(self) -> bool:
        return self.users is not None or isinstance(self.clusters, list)

    def of_user(self, user: int) -> list[GivenCluster]:
        shared = self.clusters if isinstance(self.clusters, list) else []
        return shared + (self.users[user] if self.users else [])


class CdlChannel(Section):
    has_truth: ClassVar[bool] = True

    model: Literal["cdl"] = "cdl"
    profile: Annotated[Profile, one_of(Profile)] = Field(
        default="C", description="CDL-A to CDL-E of 3GPP TR 38.901, as A to E."
    )

    @field_validator("profile", mode="before")
    @classmethod
    def _letter(cls, value: Any) -> Any:
        return value[4:] if isinstance(value, str) and value.lower().startswith("cdl-") else value


class FileChannel(Section):
    has_truth: ClassVar[bool] = False

    model: Literal["file"] = "file"
    path: str = Field(description="An .npz, HDF5 or .mat file, relative to the config.")
    normalize: Annotated[Normalize, one_of(Normalize)] = Field(
        default="per_user", description="per_user scales each link to unit power per antenna; none keeps the values."
    )
    h_ul: str = Field(default="h_ul", description="Name of the uplink channels.")
    h_dl: str = Field(default="h_dl", description="Name of the downlink channels.")
    f_ul: str | None = Field(default=None, description="Name of the uplink carrier in Hz, if not f_ul.")
    f_dl: str | None = Field(default=None, description="Name of the downlink carrier in Hz, if not f_dl.")
    spacing_m: str | None = Field(default=None, description="Name of the antenna spacing in metres, if not spacing_m.")
    axes: list[Annotated[Axis, one_of(Axis)]] = Field(
        default=["users", "subcarriers", "antennas"],
        description="Order of the axes, as the tool that saved them shows it.",
    )

    @field_validator("path")
    @classmethod
    def _absolute(cls, path: str, info: ValidationInfo) -> str:
        return str(absolute(path, info))

    @field_validator("axes")
    @classmethod
    def _each_axis_once(cls, axes: list[str]) -> list[str]:
        if not len(axes) == len(set(axes)) == 3:
            raise Problem("list users, subcarriers and antennas, once each")
        return axes

    def open(self) -> "ChannelFile":
        from fddsim.channels.files import FileLayout, open_channels

        names = self.h_ul, self.h_dl, self.f_ul, self.f_dl, self.spacing_m
        return open_channels(FileLayout(Path(self.path), *names, tuple(self.axes)))


Channel = ClusterChannel | CdlChannel | FileChannel
MODELS: dict[str, type[Channel]] = {"clusters": ClusterChannel, "cdl": CdlChannel, "file": FileChannel}


def validate_channel(value: Any, context: Any) -> Channel:
    if isinstance(value, Channel):
        return value
    value = value if isinstance(value, dict) else {"model": value or "clusters"}
    model = match_name(lookup(value, "model", "clusters"), MODELS, "channel model")
    settings = {key: item for key, item in value.items() if key.lower() != "model"}
    for key in settings:
        owners = [name for name, other in MODELS.items() if key.lower() in other.model_fields]
        if owners and model not in owners:
            raise Problem(f"this is a setting of model: {owners[0]}, but the model is {model}", key)
    return MODELS[model].model_validate(settings, context=context)
