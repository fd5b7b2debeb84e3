"""Dotted keys such as `support.threshold` or `schemes.mine.feedback.bits`, for overrides and sweeps."""

from typing import Any

from fddsim.config.base import lookup
from fddsim.config.channels import MODELS, FileChannel
from fddsim.config.scalars import Problem, match_name
from fddsim.config.scenario import Scenario
from fddsim.config.stages import DEFAULT_SCHEMES, KINDS, expand_scheme

Place = tuple[str | int, ...]


def assign(data: dict[str, Any], key: str, value: Any) -> list[Place]:
    """Set a key in a config's plain values, in place, and return where.

    A key that starts with a stage, as `feedback.bits` does, means that setting in every scheme that has it.
    Setting `channel.model` drops the settings that only other models take.
    """
    head, _, rest = key.strip().partition(".")
    head = match_name(head, [*Scenario.model_fields, *KINDS], "key")
    if head == "sweep" and not rest and not isinstance(value, dict | None):
        raise Problem("give keys and their values, as in {snr_dl: [0, 10, 20]}")
    if head == "sweep" and rest:
        data["sweep"] = {**(data.get("sweep") or {}), rest: value}
        return [("sweep", rest)]
    if head == "channel" and rest.lower() == "model" and isinstance(data.get("channel"), dict):
        kept = MODELS[match_name(value, MODELS, "channel model")].model_fields
        others = {name for model in MODELS.values() for name in model.model_fields} - set(kept)
        data["channel"] = {name: item for name, item in data["channel"].items() if name.lower() not in others}
    if head not in KINDS and not (head == "schemes" and rest):
        return [_set(data, [head, *rest.split(".")] if rest else [head], value)]

    given = data.get("schemes", DEFAULT_SCHEMES)
    channel = data.get("channel")
    truth = not isinstance(channel, FileChannel) and not (isinstance(channel, dict) and lookup(channel, "path"))
    given = given.split(",") if isinstance(given, str) else given if isinstance(given, list) else []
    schemes = data["schemes"] = [expand_scheme(scheme, truth) for scheme in given]
    if head == "schemes":
        names = [str(scheme["name"]) for scheme in schemes]
        dotted = [name for name in names if rest.startswith(name + ".")]
        name = max(dotted, key=len) if dotted else match_name(rest.partition(".")[0], names, "scheme")
        role, _, rest = rest[len(name) + 1 :].partition(".")
        head, chosen = match_name(role, KINDS, "stage"), [names.index(name)]
    else:
        chosen = [n for n, scheme in enumerate(schemes) if _takes(head, scheme[head], rest)]
        if not chosen:
            raise Problem(f"no scheme has the setting {key}; for a whole stage write schemes.NAME.{head}")
    if not rest or rest.lower() == "kind":
        schemes[chosen[0]][head] = value if isinstance(value, dict) else {"kind": value}
        return [("schemes", chosen[0], head, "kind")]
    return [("schemes", n, *_set(schemes[n], [head, *rest.split(".")], value)) for n in chosen]


def same_key(one: str, other: str) -> bool:
    """Letter case matters only between M and m."""
    return one == other or one.lower() == other.lower() != "m"


def _takes(role: str, stage: dict[str, Any], setting: str) -> bool:
    model = KINDS[role].get(str(lookup(stage, "kind")).lower())
    return setting.lower() in {name.lower() for name in (model.model_fields if model else stage)} - {"kind"}


def _set(node: Any, parts: list[str], value: Any, top: bool = True) -> Place:
    step: str | int = parts[0]
    if isinstance(node, list) and parts[0].isdecimal() and int(parts[0]) < len(node):
        step = int(parts[0])
    elif not isinstance(node, dict):
        raise Problem(f"there is no {parts[0]} to set here")
    elif not top and step not in node:
        step = next((key for key in node if key.lower() == parts[0].lower()), parts[0].lower())
    if len(parts) == 1:
        node[step] = value
        return (step,)
    if isinstance(node, dict) and not isinstance(node.get(step), dict | list):
        node[step] = {"model": node[step]} if step == "channel" and node.get(step) else {}
    return (step, *_set(node[step], parts[1:], value, top=False))
