"""The scenario: every config key, its default, and the conditions between keys."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, ValidationInfo, field_validator, model_validator

from fddsim.config import document
from fddsim.config.base import (
    Count,
    Decibels,
    NonNegative,
    Positive,
    Section,
    Whole,
    auto_or,
    one_of,
    with_known_keys,
)
from fddsim.config.channels import Channel, ClusterChannel, FileChannel, validate_channel
from fddsim.config.memory import check_memory
from fddsim.config.scalars import Problem, number, whole
from fddsim.config.stages import DEFAULT_SCHEMES, Scheme, expand_scheme
from fddsim.errors import InputError

Rule = Literal["relative", "count", "oracle"]
_AGREEMENT = 1e-3  # how closely a config's array must match a file's


class ArraySettings(Section):
    theta_max_deg: Annotated[Positive, Field(le=90)] = Field(default=60.0, description="Half-width of the sector.")
    spacing: Annotated[float | Literal["auto"], auto_or(number, 100)] = Field(
        default="auto", description="Antenna spacing in uplink wavelengths; auto is 1/(2 sin θmax)."
    )
    carrier_ratio: Annotated[Positive, Field(le=100)] = Field(
        default=1.1, description="Downlink over uplink carrier frequency."
    )

    @property
    def wavelengths(self) -> float:
        return 0.5 / math.sin(math.radians(self.theta_max_deg)) if self.spacing == "auto" else self.spacing


class SupportSettings(Section):
    rule: Annotated[Rule, one_of(Rule)] = Field(
        default="relative",
        description="relative, or the oracles count (told the true size) and oracle (told the true support).",
    )
    threshold: Annotated[NonNegative, Field(le=1)] = Field(
        default=0.2, description="The relative rule keeps rows of at least this fraction of the largest norm."
    )


class SolverSettings(Section):
    tolerance: Annotated[Positive, Field(ge=1e-12, lt=1)] = Field(
        default=0.007, description="Stop at this relative duality gap and constraint excess."
    )
    max_iterations: Annotated[Count, Field(le=10**7)] = Field(
        default=20000, description="A solve that needs more is kept, and counted as unconverged."
    )
    double: bool = Field(default=False, description="Solve in double precision even where single would do.")


class Scenario(Section):
    """A validated config. Make one with `load_scenario`."""

    M: Count = Field(default=256, description="Base-station antennas.")
    m: Count = Field(default=64, description="Antennas sampled in the uplink.")
    K: Count = Field(default=20, description="Users.")
    L: Count = Field(default=10, description="Uplink subcarriers.")
    q: Count = Field(default=2, description="Oversampling of the uplink dictionary.")
    T: Annotated[int | Literal["auto"], auto_or(whole, 10**6)] = Field(
        default=80, description="Downlink pilots; auto is each trial's largest estimated support."
    )
    snr_ul: Decibels = Field(default=15.0, description="Uplink SNR per antenna in dB, −60 to 100.")
    snr_dl: Decibels = Field(
        default=20.0, description="Downlink power over the noise in dB, for pilots and data, −60 to 100."
    )
    common_mpc: bool = Field(default=True, description="All users share their first random cluster.")
    coherence: Count | None = Field(
        default=None, description="Symbols per coherence block; when set, the net rate is recorded."
    )
    trials: Annotated[Count, Field(le=10**8)] = Field(default=2000, description="Monte Carlo trials.")
    seed: Annotated[Whole, Field(ge=0)] = Field(default=0, description="Fixes every random draw.")
    array: ArraySettings = Field(default_factory=ArraySettings)
    channel: Channel = Field(default_factory=ClusterChannel)
    support: SupportSettings = Field(default_factory=SupportSettings)
    solver: SolverSettings = Field(default_factory=SolverSettings)
    schemes: list[Scheme] = Field(
        default=DEFAULT_SCHEMES, validate_default=True, description="Names of schemes, or named variations of them."
    )
    sweep: dict[str, Any] = Field(
        default={}, description="Dotted keys and their values, as a list or start:step:stop; several keys make a grid."
    )

    def to_yaml(self) -> str:
        """The config with every default spelt out, which reruns this scenario."""
        return document.dump(self.model_dump(exclude=None if self.sweep else {"sweep"}))

    @model_validator(mode="before")
    @classmethod
    def _array_from_file(cls, data: Any, info: ValidationInfo) -> Any:
        data = with_known_keys(data, cls.model_fields)
        try:
            channel = validate_channel(data.get("channel"), info.context)
        except (ValidationError, Problem):
            return data  # reported at its own key
        if not isinstance(channel, FileChannel):
            return data
        try:
            file = channel.open()
            array = with_known_keys(dict(data.get("array") or {}), ArraySettings.model_fields)
        except InputError as error:
            raise Problem(str(error), "channel", "path") from None
        except (ValueError, TypeError):
            return data
        if file.spacing:
            array = {"theta_max_deg": 90} | array
            if str(array.get("spacing", "auto")).lower() == "auto":
                array["spacing"] = file.spacing
        if file.carrier_ratio:
            array = {"carrier_ratio": file.carrier_ratio} | array
        return {"M": file.antennas} | data | {"array": array}

    @field_validator("channel", mode="before")
    @classmethod
    def _channel(cls, value: Any, info: ValidationInfo) -> Channel:
        return validate_channel(value, info.context)

    @field_validator("schemes", mode="before")
    @classmethod
    def _schemes(cls, values: Any, info: ValidationInfo) -> list[dict[str, Any]]:
        values = values.split(",") if isinstance(values, str) else values
        if not isinstance(values, list | tuple) or not values:
            raise Problem("expected a list of at least one scheme, as in [hybrid, jomp]")
        schemes: list[dict[str, Any]] = []
        for n, value in enumerate(values):
            try:
                schemes.append(expand_scheme(value, not isinstance(info.data.get("channel"), FileChannel)))
            except Problem as problem:
                raise Problem(str(problem), n, *problem.keys) from None
            if any(other["name"] == schemes[-1]["name"] for other in schemes[:-1]):
                raise Problem(f"two schemes are named {schemes[-1]['name']}; rename one", n)
        return schemes

    @field_validator("sweep", mode="before")
    @classmethod
    def _sweep(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            raise Problem("expected keys and their values, as in {snr_dl: [0, 10, 20]}; or remove sweep")
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if isinstance(self.channel, FileChannel):
            self._check_file(self.channel)
        elif isinstance(self.channel, ClusterChannel) and self.channel.explicit:
            self._check_clusters(self.channel)
        if self.m > self.M:
            raise Problem(
                f"m = {self.m} antennas cannot be sampled from M = {self.M}; lower m or raise M",
                self._blamed("m"),
            )
        for scheme in self.schemes:
            if scheme.probing.kind in ("antenna", "designed") and self.T != "auto" and self.T > self.M:
                reason = f"{scheme.probing.kind} pilots are orthogonal, so T = {self.T} cannot exceed M = {self.M}"
                raise Problem(f"{reason}; lower T or leave out scheme {scheme.name}", self._blamed("T"))
        check_memory(self)
        return self

    def _blamed(self, key: str) -> str:
        """Of a key and the M that it exceeds, the one that the config states."""
        return key if key in self.model_fields_set or isinstance(self.channel, FileChannel) else "M"

    def _check_clusters(self, channel: ClusterChannel) -> None:
        if channel.users is not None and len(channel.users) < self.K:
            raise Problem(f"{len(channel.users)} users are listed, but K = {self.K}; lower K", "channel", "users")
        for user in range(len(channel.users or [0])):
            for cluster in channel.of_user(user):
                if abs(cluster.centre_deg) > self.array.theta_max_deg:
                    reason = f"a cluster at {cluster.centre_deg:g}° is outside the sector; raise array.theta_max_deg"
                    raise Problem(reason, "channel")

    def _check_file(self, channel: FileChannel) -> None:
        file = channel.open()
        if file.antennas != self.M:
            raise Problem(f"M = {self.M}, but the file has {file.antennas} antennas; leave M out", "M")
        for key, stated in (("spacing", file.spacing), ("carrier_ratio", file.carrier_ratio)):
            if stated and not math.isclose(getattr(self.array, key), stated, rel_tol=_AGREEMENT):
                raise Problem(f"this contradicts the file's {stated:.6g}; leave it out", "array", key)
        if file.usable < self.K:
            raise Problem(f"K = {self.K}, but the file has only {file.usable} users not in outage; lower K", "K")
        if file.ul_subcarriers < self.L:
            raise Problem(f"L = {self.L}, but the file has only {file.ul_subcarriers} subcarriers; lower L", "L")
        no_truth = "is an oracle, and a channel file has no true support or covariance"
        if self.support.rule != "relative":
            raise Problem(f"the {self.support.rule} rule {no_truth}; use relative", "support", "rule")
        for n, scheme in enumerate(self.schemes):
            if scheme.prior.kind in ("oracle_support", "oracle_covariance"):
                raise Problem(f"scheme {scheme.name} {no_truth}; use an estimated prior", "schemes", n)
