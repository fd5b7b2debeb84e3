"""A JSON Schema of the config as it is typed, for editors."""

from typing import Any

from pydantic import BaseModel

from fddsim.config.scenario import Scenario
from fddsim.sources.models import DEFAULT_MODEL, MODELS
from fddsim.stages.built_in import SCHEMES
from fddsim.stages.kind import KINDS


def config_schema() -> dict[str, Any]:
    schema = Scenario.model_json_schema()
    definitions = schema["$defs"]
    for name in [name for name in definitions if name == "Stage" or name.endswith("Kind")]:
        del definitions[name]

    def form(model: type[BaseModel], key: str, name: str, optional: bool) -> dict[str, Any]:
        """A kind or a source, which its `key` names."""
        found = model.model_json_schema()
        definitions.update(found.pop("$defs", {}))
        found["properties"][key] = {"const": name}
        return found | {"required": [each for each in found["required"] if each != key or not optional]}

    schema["properties"]["adaptation"]["anyOf"].append({"type": "boolean"})
    sources = [form(source, "model", name, name == DEFAULT_MODEL) for name, source in MODELS.items()]
    definitions["Source"] = {"anyOf": [{"enum": list(MODELS)}, *sources]}

    function = {"type": "string", "pattern": ":"}
    functions = [function, {"type": "object", "properties": {"kind": function}, "required": ["kind"]}]
    properties: dict[str, Any] = {"name": {"type": ["string", "number"]}, "base": {"enum": list(SCHEMES)}}
    properties["label"] = {"type": "string"}
    for role, kinds in KINDS.items():
        forms = [form(model, "kind", kind, optional=True) for kind, model in kinds.items()]
        properties[role] = {"anyOf": [{"enum": list(kinds)}, *functions, *forms]}
    variation = {"type": "object", "properties": properties, "required": ["name"], "additionalProperties": False}
    definitions["Scheme"] = {"anyOf": [{"enum": list(SCHEMES)}, variation]}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "description": "An fddsim config"}
