"""A JSON Schema of the config as it is typed, for editors."""

from typing import Any

from fddsim.config.scenario import Scenario
from fddsim.config.stages import KINDS, SCHEMES


def config_schema() -> dict[str, Any]:
    schema = Scenario.model_json_schema()
    del schema["$defs"]["Stage"]
    properties: dict[str, Any] = {"name": {"type": ["string", "number"]}, "base": {"enum": list(SCHEMES)}}
    function = {"type": "string", "pattern": ":"}
    for role, kinds in KINDS.items():
        forms: list[Any] = [{"enum": list(kinds)}, function]
        forms.append({"type": "object", "properties": {"kind": function}, "required": ["kind"]})
        for kind, model in kinds.items():
            form = model.model_json_schema()
            form["properties"]["kind"] = {"const": kind}
            forms.append(form | {"required": []})
        properties[role] = {"anyOf": forms}
    variation = {
        "type": "object",
        "properties": properties,
        "required": ["name"],
        "additionalProperties": False,
    }
    schema["$defs"]["Scheme"] = {"anyOf": [{"enum": list(SCHEMES)}, variation]}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **schema,
        "description": "An fddsim config",
    }
