"""The outcome of a search: its winners in words, and as a config."""

from collections.abc import Iterator
from typing import Any

from fddsim.config import document
from fddsim.config.load import load_scenario
from fddsim.config.scenario import Scenario
from fddsim.errors import InputError
from fddsim.report.statistics import number_format
from fddsim.settings.base import flattened
from fddsim.stages.built_in import SCHEMES
from fddsim.stages.kind import ROLES
from fddsim.stages.schemes import Scheme
from fddsim.tuning.race import Winner


def tuned_name(start: str, budget: int | None) -> str:
    return f"{start}_{budget}" if budget else start


class Tuned:
    """What `tune` has found. `summary` gives its table, and `to_yaml` its config."""

    def __init__(self, start: Scenario, metric: str, trials: int, winners: list[Winner]) -> None:
        # Only its trials show that a user's feedback states no bits. Then all budgets have had the same race.
        each = (winner._replace(budget=None) if winner.scheme and not winner.bits else winner for winner in winners)
        # an entry for each scheme and budget
        self.winners = list({(winner.start, winner.budget): winner for winner in each}.values())
        self.metric, self._trials = metric, trials
        self._schemes = [
            {"name": tuned_name(winner.start, winner.budget), **_shortly(winner.scheme, start.channel.has_truth)}
            for winner in self.winners
            if winner.scheme
        ]
        if not self._schemes:
            raise InputError("\n".join(["no scheme has a setting that will do", *self.unmet()]))
        self._settings = start.model_dump(exclude_unset=True, exclude={"schemes", "sweep"})
        self.scenario = load_scenario(self._settings | {"schemes": self._schemes})  # the winners, ready for `run`

    def to_yaml(self, command: str = "fddsim.tune") -> str:
        """The config, with a header that says what has made it."""
        header = f"Each scheme's best setting by {self.metric}, as found by:\n{command}"
        header = "\n".join([header, *self.unmet()])
        lines = [*(f"# {line}\n" for line in header.splitlines()), document.dump(self._settings | {"schemes": []})]
        schemes = "".join(f"  - {document.in_line(scheme)}\n" for scheme in self._schemes)
        return "".join(lines).removesuffix("schemes: []\n") + f"schemes:\n{schemes}"

    def summary(self) -> str:
        """What `fddsim tune` prints."""
        lines = [line for winner in self.winners for line in self._lines(winner)]
        note = (
            f"These are the search's own {self._trials} trials, which flatter a winner. Run the config for its figures."
        )
        advice = f"Show and plot that run with --metric {self.metric}."
        return "\n".join([*lines, "", note, f"{advice} Brackets hold the paired 95% interval."])

    def unmet(self) -> list[str]:
        """A line for each scheme and budget that has no winner."""
        return [line for winner in self.winners if not winner.scheme for line in self._lines(winner)]

    def __repr__(self) -> str:
        return self.summary()

    def _lines(self, winner: Winner) -> Iterator[str]:
        counts = f"{winner.tried} candidate{'s' if winner.tried > 1 else ''}, "
        counts += f"{winner.invalid} invalid, {winner.over_budget} over the budget"
        if not winner.scheme:
            within = f" within {winner.budget} bits" if winner.budget else ""
            yield f"{winner.start}: no valid setting{within} ({counts}); {winner.reason}"
            return
        bits = f" with {winner.bits:.4g} bits" if winner.bits else ""
        name, own = tuned_name(winner.start, winner.budget), _settings(winner.scheme)
        yield f"{name}: {self.metric} {winner.value:{number_format(winner.value)}}{bits} ({counts})"
        yield f"  {_text(dict(flattened(_shortly(winner.scheme, True))))}"
        if winner.runner_up and winner.margin:
            other = {key: value for key, value in _settings(winner.runner_up).items() if own.get(key) != value}
            value, low, high = (f"{float(each):+{number_format(float(winner.margin.value))}}" for each in winner.margin)
            yield f"  {value} [{low}, {high}] over the runner-up, which has {_text(other)}"


def _settings(scheme: Scheme) -> dict[str, Any]:
    return {key.removesuffix(".kind"): value for key, value in flattened(scheme.model_dump(include=set(ROLES)))}


def _text(settings: dict[str, Any]) -> str:
    return ", ".join(f"{key.removesuffix('.kind')}={document.in_line(value)}" for key, value in settings.items())


def _shortly(scheme: Scheme, has_truth: bool) -> dict[str, Any]:
    """As one would type it: without its name, and without what its base or a default says already."""
    written = scheme.model_dump(include={"base", "label"})
    for role, kind in SCHEMES[scheme.base].kinds(has_truth).items():
        stage = scheme.stages[role]
        own = stage.model_dump(exclude_unset=True, exclude_defaults=not stage.custom)
        if stage.kind == kind:
            del own["kind"]
        if own:
            written[role] = stage.kind if list(own) == ["kind"] else own
    return written
