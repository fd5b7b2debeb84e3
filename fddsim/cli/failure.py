"""The command that replays a trial in which a user's function has failed."""

import json
import shlex
from collections.abc import Iterator
from contextlib import contextmanager

from fddsim.errors import FddsimError, FunctionFailure


@contextmanager
def replay_advised(config: str, settings: list[str] | None, seed: str | None) -> Iterator[None]:
    from fddsim.config.keys import is_switch, same_key

    try:
        yield
    except FunctionFailure as failure:
        point = sorted(failure.point.items(), key=lambda item: not is_switch(item[0]))
        keys = {setting: setting.partition("=")[0].strip() for setting in settings or []}
        sets = [
            setting
            for setting, key in keys.items()
            if key.lower().partition(".")[0] != "sweep" and not any(same_key(key, swept) for swept in failure.point)
        ]
        if point:
            sets += ["sweep=", *(f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in point)]
        words = ["fddsim", "inspect", config, "--trial", str(failure.trial), "--scheme", failure.scheme]
        words += ["--seed", seed] if seed else []
        words += [word for setting in sets for word in ("--set", setting)]
        raise FddsimError(f"{failure}\nTo replay it, with any breakpoint(): {shlex.join(words)}") from None
