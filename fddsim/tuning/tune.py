"""From a config and budgets of bits to the config of each scheme's best settings."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from fddsim.config.load import Source, load_scenario
from fddsim.config.scenario import Scenario
from fddsim.errors import InputError, InputWarning
from fddsim.report.output import checked_format, require_free, writing
from fddsim.runner.pools import check_pool, needs_no_worker, open_pool
from fddsim.runner.progress_line import ProgressLine
from fddsim.settings.scalars import Problem, expand_range, match_name, whole
from fddsim.settings.user_code import GIVEN
from fddsim.simulation.metrics import DERIVED, METRICS, QUANTITIES
from fddsim.stages.schemes import Scheme
from fddsim.tuning.candidates import Candidates
from fddsim.tuning.race import Race, doublings
from fddsim.tuning.scoring import Scoreboard, SearchPlan
from fddsim.tuning.tuned import Tuned, tuned_name


def tune(
    scenario: Source,
    output: str | os.PathLike[str] | None = None,
    *,
    bits: int | Iterable[int] = (),
    metric: str | None = None,
    trials: int = 32,
    tries: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    debug: bool = False,
    quiet: bool = False,
) -> Tuned:
    """Find each scheme's best setting within each budget of `bits` per user and round, as `fddsim tune` does.

    The `metric` is by default the net rate, or else the sum-rate. The finalists get so many `trials`, which are none
    that a run or a dataset has. `tries` maps dotted keys to the values to try, as `--try` does. With an `output`, the
    winners' config is written there, and an interrupted search resumes.

        >>> import fddsim
        >>> small = {"M": 16, "m": 8, "K": 2, "schemes": ["eigenports", "perfect_csit"]}
        >>> tuned = fddsim.tune(small, bits=[16, 32], trials=2, workers=1, quiet=True)
        >>> [scheme.name for scheme in tuned.scenario.schemes]
        ['eigenports_16', 'eigenports_32', 'perfect_csit']
    """
    search = Search(load_scenario(scenario), bits, metric, trials, tries or {})
    for doubt in search.scenario.doubts:
        warnings.warn(doubt, InputWarning, stacklevel=2)
    with closing(ProgressLine(quiet)) as line:
        path = None if output is None else Path(output)
        return search.run(path, "fddsim.tune", workers, scheduler, overwrite, debug, line.advance, line.note)


class Search:
    """The races of all schemes and budgets. They double their trials in step, so that they share their work."""

    def __init__(
        self, scenario: Scenario, bits: Any, metric: str | None, trials: int, tries: Mapping[str, Any]
    ) -> None:
        if scenario.sweep:
            raise InputError(f"tune takes one sweep point; set {' and '.join(scenario.sweep)}, as with --set")
        self.scenario, self._metric = scenario, _checked_metric(scenario, metric)
        self._trials, budgets = _count(trials, "--trials", 2), _budgets(bits)
        entries = [(s, each) for s in scenario.schemes for each in (s.feedback.is_digital and budgets) or [None]]
        names = [tuned_name(start.name, budget) for start, budget in entries]
        if repeated := [name for name in names if names.count(name) > 1 or len(name) > 80]:
            raise InputError(f"the tuned name {repeated[0]} would be taken twice, or too long; rename its scheme")
        candidates = Candidates(scenario, tries)
        self._races = [
            Race(start.name, budget, candidates.of(start, budget), self._metric, self._trials)
            for start, budget in entries
        ]
        candidates.require_all_used()
        for doubt in candidates.doubts():
            warnings.warn(doubt, InputWarning, stacklevel=3)
        if scenario.channel.shares_users():
            doubt = "the search draws the same users as a run, which flatters its winners; set channel.holdout"
            warnings.warn(doubt, InputWarning, stacklevel=3)

    def run(
        self,
        output: Path | None,
        command: str,
        workers: int | None,
        scheduler: str | None,
        overwrite: bool,
        debug: bool,
        progress: Callable[[float, int], None],
        notify: Callable[[str], None],
    ) -> Tuned:
        """The written config's header names the `command`."""
        check_pool(workers, scheduler)
        journal = output and self._journal_for(output, overwrite)
        source = DERIVED[self._metric].source if self._metric in DERIVED else self._metric
        plan = SearchPlan(self.scenario, list(dict.fromkeys(self._running())), source)
        in_process = debug or (not scheduler and needs_no_worker(plan, workers))
        with ExitStack() as stack:
            pool = cache(lambda: stack.enter_context(open_pool(plan, workers, scheduler, in_process, notify)))
            board = Scoreboard(plan, pool, journal)
            self._race(board, progress)
        winners = [race.winner(board) for race in self._races]
        if journal and not any(winner.scheme for winner in winners):
            journal.unlink(missing_ok=True)
        tuned = Tuned(self.scenario, self._metric, self._trials, winners)
        if output and journal:
            with writing(output) as temporary:
                temporary.write_text(tuned.to_yaml(command), encoding="utf-8")
            journal.unlink(missing_ok=True)
        return tuned

    def _running(self) -> list[Scheme]:
        return [scheme for race in self._races for scheme in race.running]

    def _race(self, board: Scoreboard, progress: Callable[[float, int], None]) -> None:
        """Progress counts one candidate's trials, as far as there is room for them."""
        steps = list(doublings(self._trials))
        costs = [len(self._running())]
        costs += [(b - a) * sum(race.room(a) for race in self._races) for a, b in pairwise(steps)]

        def advance(step: int, share: float) -> None:
            progress(sum(costs[:step]) + share * costs[step], max(sum(costs), 1))

        advance(0, 0)
        for step, trials in enumerate(steps):
            races = self._races
            while races:
                board.fill([scheme for race in races for scheme in race.running], trials, partial(advance, step))
                races = [race for race in races if not race.cut(board, trials)]
        advance(len(steps) - 1, 1)

    def _journal_for(self, output: Path, overwrite: bool) -> Path:
        """Refuse now what could not be written at the end."""
        checked_format(output, ("yaml", "yml"))
        require_free(output, overwrite)
        if any(stage.kind in GIVEN for scheme in self.scenario.schemes for stage in scheme.functions):
            raise InputError("a config file cannot hold a function that was passed as an object; give no output")
        journal = output.with_name(f"{output.name}.search")
        if not journal.exists():
            with writing(journal) as temporary:
                temporary.touch()
        return journal


def _checked_metric(scenario: Scenario, metric: str | None) -> str:
    names = [name for name in (*METRICS, *DERIVED) if QUANTITIES[name].better and not QUANTITIES[name].by_place]
    try:
        name = match_name(metric or ("net_rate" if scenario.coherence else "sum_rate"), names, "metric")
    except Problem as problem:
        raise InputError(f"--metric: {problem}") from None
    stored = METRICS[DERIVED[name].source if name in DERIVED else name]
    if lacking := [scheme.name for scheme in scenario.schemes if not stored.stored_if(scenario, scheme)]:
        raise InputError(f"scheme {lacking[0]} has no {name}; {stored.cure or 'choose another --metric'}")
    return name


def _budgets(bits: Any) -> Sequence[int | None]:
    given: Any = [bits] if isinstance(bits, str) or not isinstance(bits, Iterable) else bits
    try:
        listed = [each for item in given for each in (isinstance(item, str) and expand_range(item)) or [item]]
    except Problem as problem:
        raise InputError(f"--bits: {problem}") from None
    return sorted({_count(each, "--bits", 1) for each in listed})


def _count(value: Any, flag: str, least: int) -> int:
    try:
        if (count := whole(value)) < least:
            raise Problem(f"must be at least {least}, not {count}")
    except Problem as problem:
        raise InputError(f"{flag}: {problem}") from None
    return count
