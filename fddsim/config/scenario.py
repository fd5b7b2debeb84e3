"""The scenario: every config key, its default, and the conditions between keys."""

from contextlib import suppress
from dataclasses import fields
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    ModelWrapValidatorHandler,
    SerializeAsAny,
    SerializerFunctionWrapHandler,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from fddsim.config import document
from fddsim.config.doubts import across_keys, snrs
from fddsim.config.grid import Grid
from fddsim.config.memory import check_memory, sizes
from fddsim.settings.base import (
    IS_STORED,
    MAX_TRIALS,
    SNR_RANGE,
    Count,
    NonNegative,
    Positive,
    Section,
    TransmitDecibels,
    Whole,
    auto_or,
    flattened,
    one_of,
    with_known_keys,
)
from fddsim.settings.cell import AdaptationSettings, ArraySettings, Cell, RoundSettings, Sizes, UserSettings
from fddsim.settings.scalars import Problem, whole
from fddsim.sources.models import validate_channel
from fddsim.sources.source import Source
from fddsim.stages.built_in import DEFAULT_SCHEMES
from fddsim.stages.prior import Sees
from fddsim.stages.schemes import Scheme, expand_scheme

Rule = Literal["relative", "count", "oracle"]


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
    longest_step: Annotated[Positive, Field(ge=1, le=10)] = Field(
        default=3.0, description="How far the step may grow beyond plain FISTA's, which is 1."
    )
    double: bool = Field(default=False, description="Solve in double precision even where single would do.")


class Scenario(Section):
    """A validated config, with its keys as attributes. Make one with `load_scenario`.

    A config is a YAML file in which every key is optional. The defaults are the paper's scenario. `fddsim init` writes
    one to edit, and `fddsim check` prints one with every default filled in.

        K: 8
        snr_ul: 10 dB
        array: {carrier_ratio: 1.2}
        schemes:
          - hybrid
          - {name: hybrid_4bit, base: hybrid, feedback: {kind: quantized, bits: 4}}
        sweep:
          snr_dl: "0:10:20"

    A dot in a key stands for one level of the file. `--set` takes each key as it is written here, as in
    `--set array.carrier_ratio=1.2`.
    """

    M: Count = Field(default=256, description="Base-station antennas.")
    m: Count = Field(default=64, description="Antennas sampled in the uplink.")
    K: Count = Field(default=20, description="Users.")
    L: Count = Field(default=10, description="Independent uplink snapshots: the paper's subcarriers.")
    q: Count = Field(default=2, description="Oversampling of the uplink dictionary.")
    T: Annotated[int | Literal["auto"], auto_or(whole, 10**6)] = Field(
        default=80,
        description="Downlink pilots per subband, up to 10⁶; auto is each trial's largest estimated support.",
    )
    snr_ul: TransmitDecibels = Field(
        default=15.0,
        description="Uplink SNR per antenna in dB, at unit channel power. A file's path gain widens both SNRs' ranges.",
    )
    snr_dl: TransmitDecibels = Field(
        default=20.0, description="Downlink power over the noise in dB, for pilots and data."
    )
    subbands: Annotated[Count, Field(le=10**4)] = Field(
        default=1, description="OFDM subbands on each link, each flat and precoded alone."
    )
    subband_khz: Annotated[Positive, Field(le=10**6)] = Field(default=720.0, description="Spacing of the subbands.")
    common_mpc: bool = Field(default=True, description="All users share their first random cluster.")
    coherence: Count | None = Field(
        default=None, description="Symbols per coherence block; when set, the net rate is recorded."
    )
    pilot_symbols: Annotated[Count, Field(le=1000)] | None = Field(
        default=None,
        description="Symbols that each pilot or port takes in a subband, each at the data's power; null means one, "
        "with all users' ports sharing the energy of M pilots.",
    )
    trials: Annotated[Count, Field(le=MAX_TRIALS)] = Field(default=2000, description="Monte Carlo trials.")
    seed: Annotated[Whole, Field(ge=0)] = Field(default=0, description="Fixes every random draw.")
    array: ArraySettings = Field(default_factory=ArraySettings)
    users: UserSettings = Field(default_factory=UserSettings)
    rounds: RoundSettings = Field(default_factory=RoundSettings)
    adaptation: AdaptationSettings | None = Field(
        default=None, description="With {} or any of its keys, an MCS is chosen and the throughput is recorded."
    )
    channel: SerializeAsAny[Source] = Field(default_factory=lambda: validate_channel(None, None))
    support: SupportSettings = Field(default_factory=SupportSettings)
    solver: SolverSettings = Field(default_factory=SolverSettings)
    schemes: list[Scheme] = Field(
        default=DEFAULT_SCHEMES, validate_default=True, description="Names of schemes, or named variations of them."
    )
    sweep: dict[str, Any] = Field(
        default={}, description="Dotted keys and their values, as a list or start:step:stop; several keys make a grid."
    )

    _grid: Grid | None = None
    _unknown: frozenset[str] = frozenset()  # keys that a stored config leaves to a file which has gone

    def to_yaml(self) -> str:
        """The config that reruns this scenario, with every default spelt out that holds at all its sweep points."""
        return document.dump(self.model_dump(exclude=None if self.sweep else {"sweep"}))

    @property
    def points(self) -> list["Scenario"]:
        """One scenario for each sweep point, the last axis varying fastest. The fields are those of the first."""
        return self._grid.points if self._grid else [self]

    @property
    def cell(self) -> Cell:
        return Cell(**{field.name: getattr(self, field.name) for field in fields(Cell)})

    @property
    def sizes(self) -> Sizes:
        return sizes(self.cell, self.q, None if self.T == "auto" else self.T, self.channel.rays(self.cell))

    @property
    def _uses_uplink(self) -> bool:
        return self.T == "auto" or any(scheme.prior.sees in (Sees.SKETCH, Sees.SOLUTION) for scheme in self.schemes)

    @property
    def uses_uplink_snr(self) -> bool:
        """Analog feedback is sent at that SNR, and a user's function is told it."""
        return self._uses_uplink or any(each.feedback.kind == "analog" or each.functions for each in self.schemes)

    @property
    def doubts(self) -> list[str]:
        """Warnings about the channels and the stages, at any sweep point."""
        cases = dict.fromkeys((point.channel, point.cell, tuple(point.schemes)) for point in self.points)
        found = [doubt for source, cell in dict.fromkeys(case[:2] for case in cases) for doubt in source.doubts(cell)]
        found += [doubt for _, cell, schemes in cases for scheme in schemes for doubt in scheme.doubts(cell)]
        found += across_keys(self.points)
        return list(dict.fromkeys(found))

    @property
    def passes(self) -> list[str]:
        return list(dict.fromkeys(line for point in self.points for line in point.channel.passes(point.K)))

    @property
    def distinct_schemes(self) -> list[Scheme]:
        """Each scheme in every form that a sweep point gives it."""
        return list(dict.fromkeys(scheme for point in self.points for scheme in point.schemes))

    def _with_scheme(self, written: dict[str, Any]) -> Scheme:
        """That scheme, validated as if it were this scenario's only one. This is much quicker than a new scenario."""
        scheme = Scheme.model_validate(expand_scheme(written, self.channel.has_truth))
        self.model_copy(update={"schemes": [scheme]})._check()
        return scheme

    @classmethod
    def _over(cls, grid: Grid) -> "Scenario":
        scenario = grid.points[0].model_copy(update={"sweep": grid.axes})
        scenario._grid = grid
        return scenario

    @model_serializer(mode="wrap")
    def _for_all_points(self, dump: SerializerFunctionWrapHandler) -> Any:
        """A dump must give every sweep point again, so it cannot be just the first point's."""
        own = dump(self)
        if self._grid is None or self._grid.axes != self.sweep:
            return own
        common = self._grid.common([dump(point) for point in self.points])
        edited = {key: own[key] for key in own if getattr(self, key) != getattr(self.points[0], key)}
        return common | edited

    @field_validator("adaptation", mode="before")
    @classmethod
    def _switch(cls, value: Any) -> Any:
        return ({} if value else None) if isinstance(value, bool) else value

    @field_validator("channel", mode="before")
    @classmethod
    def _channel(cls, value: Any, info: ValidationInfo) -> Source:
        return validate_channel(value, info.context)

    @field_validator("schemes", mode="wrap")
    @classmethod
    def _schemes(cls, values: Any, validate: ValidatorFunctionWrapHandler, info: ValidationInfo) -> list[Scheme]:
        """A sweep's points share the schemes that they write alike, through the context."""
        has_truth = "channel" not in info.data or info.data["channel"].has_truth
        known, values = (info.context or {}).get("schemes", {}), scheme_list(values)
        keys = [(repr(value), has_truth) for value in values]
        schemes: dict[str, Any] = {}
        for n, (key, value) in enumerate(zip(keys, values, strict=True)):
            try:
                scheme = known.get(key) or expand_scheme(value, has_truth)
            except Problem as problem:
                raise Problem(str(problem), n, *problem.keys) from None
            name = str(known[key].name if key in known else scheme["name"])
            if name in schemes:
                raise Problem(f"two schemes are named {name}; rename one", n)
            schemes[name] = scheme
        if not all(key in known for key in keys):
            known.update(zip(keys, validate(list(schemes.values())), strict=True))
        return [known[key] for key in keys]

    @model_validator(mode="wrap")
    @classmethod
    def _completed(cls, data: Any, validate: ModelWrapValidatorHandler[Self], info: ValidationInfo) -> Self:
        """Take the source's defaults, which still count as unstated, and then check the keys against each other."""
        if isinstance(data, cls):
            return data
        data = with_known_keys(data, cls.model_fields)
        implied, unknown = _fill_from_source(data, info.context)
        scenario = validate(data)
        scenario._unknown = frozenset(unknown)
        if not IS_STORED.get():
            scenario._check()
        for key in implied:
            section, _, name = key.rpartition(".")
            (getattr(scenario, section) if section else scenario).model_fields_set.discard(name)
        return scenario

    def _check(self) -> None:
        cell = self.cell
        self._check_panel()
        self.channel.check(cell)
        self._check_snrs()
        if not self.channel.has_truth:
            self._refuse_oracles()
        if lack := self.channel.lack_of_uplink():
            self._refuse_uplink(f"needs an uplink, and the channels have none ({lack})")
        if self._uses_uplink:
            self._check_uplink()
        T = None if self.T == "auto" else self.T
        for n, scheme in enumerate(self.schemes):
            try:
                for stage in scheme.acting.values():
                    stage.check(cell, T)
            except Problem as problem:
                key, *below = problem.keys or ("schemes", n)
                raise Problem(f"{problem} or leave out scheme {scheme.name}", self._blamed(key), *below) from None
        check_memory(self.sizes, self.schemes)

    def _check_snrs(self) -> None:
        for key, snr, gain in snrs(self):
            low, high = SNR_RANGE[0] - max(gain, 0), SNR_RANGE[1] - min(gain, 0)
            if not low <= snr <= high:
                for_gain = f" for channels with a gain of {gain:.0f} dB" if gain else ""
                raise Problem(f"must be from {low:.0f} to {high:.0f} dB{for_gain}, not {snr:g}", key)

    def _check_panel(self) -> None:
        rows, pols = self.array.rows, self.array.polarizations
        if self.M % (rows * pols):
            key = "polarizations" if self.M % pols else "rows"
            reason = f"M = {self.M} is not a multiple of rows × polarizations = {rows} × {pols}"
            raise Problem(f"{reason}; change M or array.{key}", "array", key)

    def _check_uplink(self) -> None:
        self.channel.check_uplink(self.cell)
        if self.m > self.M:
            reason = f"m = {self.m} antennas cannot be sampled from M = {self.M}; lower m or raise M"
            raise Problem(reason, self._blamed("m"))
        if self.m % self.array.polarizations:
            raise Problem(f"both polarisations of a position are sampled, so m must be even, not {self.m}", "m")

    def _blamed(self, key: str | int) -> str | int:
        """A default that does not fit is the fault of the M that the config states."""
        is_default = key in ("m", "T") and key not in self.model_fields_set
        return "M" if is_default and "M" not in self.channel.defaults() else key

    def _refuse_uplink(self, reason: str) -> None:
        if names := [scheme.name for scheme in self.schemes if scheme.prior.sees in (Sees.SKETCH, Sees.SOLUTION)]:
            subject = f"each of the schemes {', '.join(names)}" if len(names) > 1 else f"scheme {names[0]}"
            raise Problem(f"{subject} {reason}; use schemes such as etype2 or full_csit", "schemes")
        if self.T == "auto":
            raise Problem(f"auto {reason}; give a number", "T")

    def _refuse_oracles(self) -> None:
        no_truth = f"is an oracle, and model: {self.channel.model} has no true support or covariance"
        if self.support.rule != "relative" and not self.channel.lack_of_uplink():
            raise Problem(f"the {self.support.rule} rule {no_truth}; use relative", "support", "rule")
        for n, scheme in enumerate(self.schemes):
            if scheme.prior.sees is Sees.TRUTH:
                raise Problem(f"scheme {scheme.name} {no_truth}; use an estimated prior", "schemes", n)


def scheme_list(values: Any) -> list[Any]:
    """The value of `schemes`, which may be names between commas."""
    if isinstance(values, str):
        values = values.split(",")
    if not isinstance(values, list | tuple) or not values:
        raise Problem("expected a list of at least one scheme, as in [hybrid, jomp]")
    return list(values)


def _fill_from_source(data: dict[str, Any], context: Any) -> tuple[list[str], set[str]]:
    """Give `data` the source's value for each key that it leaves out or sets to auto. Also returns any unknown."""
    try:
        source = validate_channel(data.get("channel"), context)
    except (ValidationError, Problem):
        return [], set()  # reported at its own key
    unstated = source.implies - dict(flattened(data)).keys()
    try:  # a stored config states all but what differs between swept files
        defaults = source.defaults() if unstated or not IS_STORED.get() else {}
    except Problem:
        if not IS_STORED.get():
            raise
        return [], unstated
    filled = []
    for key, value in defaults.items():
        section, _, name = key.rpartition(".")
        target = data
        if section:
            with suppress(ValueError, TypeError):
                data[section] = with_known_keys(_stated(data.get(section)), ArraySettings.model_fields)
            target = data[section]
        if isinstance(target, dict) and (name not in target or _is_auto(name, target[name])):
            target[name] = value
            filled.append(key)
    return filled, set()


def _stated(section: Any) -> Any:
    if isinstance(section, Section):
        return section.model_dump(exclude_unset=True)
    return {} if section is None else section


def _is_auto(name: str, value: Any) -> bool:
    field = ArraySettings.model_fields.get(name)
    return field is not None and field.default == str(value).lower() == "auto"
