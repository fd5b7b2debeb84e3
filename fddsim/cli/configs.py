"""Commands about configs: init, check, list and schema."""

import json
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fddsim.cli import options
from fddsim.cli.console import note
from fddsim.errors import InputError

if TYPE_CHECKING:
    from fddsim.settings.base import Section


def init(
    preset: Annotated[str, typer.Argument(help="The preset to start from.")] = "fig7",
    output: Annotated[Path | None, typer.Option("-o", "--output", help="By default PRESET.yaml.")] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write a commented config to edit.

    Example: fddsim init fig9 -o mine.yaml
    """
    from fddsim.config import presets
    from fddsim.disk.atomic import replacing

    source = presets.preset(preset)
    output = output or Path(source.name)
    if output.exists() and not overwrite:
        raise InputError(f"{output} exists; choose another name with -o, or pass --overwrite")
    output.parent.mkdir(parents=True, exist_ok=True)
    with replacing(output) as temporary:
        temporary.write_bytes(source.read_bytes())
    note(f"Wrote {output}")


def check(config: options.Config, settings: options.Settings = None) -> None:
    """Validate a config and print it resolved.

    It adds the size of the result, and how a channel file was understood.

    Example: fddsim check fig7 --set T=auto
    """
    from fddsim.config.memory import check_result_size
    from fddsim.plan.datasets import size_text

    scenario = options.scenario_from(config, settings)
    check_result_size(len(scenario.points), scenario.trials)
    print(scenario.to_yaml(), end="")
    print(f"# result: {size_text(scenario)}")
    for source in dict.fromkeys(point.channel for point in scenario.points):
        for line in source.describe():
            print(f"# {line}")
    for line in scenario.passes:
        print(f"# {line}")


def list_names() -> None:
    """List the presets, schemes, stages and channel models.

    Example: fddsim list
    """
    from fddsim.config.presets import presets
    from fddsim.sources.models import MODELS
    from fddsim.stages.built_in import SCHEMES
    from fddsim.stages.kind import KINDS

    def entry(name: str, text: str) -> None:
        print(textwrap.fill(text, 80, initial_indent=f"  {name:18}", subsequent_indent=" " * 20).replace("\0", " "))

    print("Presets")
    for name, path in presets().items():
        entry(name, path.read_text(encoding="utf-8").splitlines()[0].removeprefix("# "))
    print("\nSchemes, with the kind of each stage in the order below")
    for name, scheme in SCHEMES.items():
        entry(name, ", ".join(scheme.kinds().values()))
    print("\nStages, with their settings; any stage can also be file.py:function")
    for role, kinds in KINDS.items():
        entry(role, ", ".join(_with_settings(kind, model).replace(" ", "\0") for kind, model in kinds.items()))
    print("\nChannel models, with their settings")
    for name, source in MODELS.items():
        entry(name, ", ".join(_settings(source)))


def _settings(model: "type[Section]") -> list[str]:
    """The first field names the kind or model."""
    return list(model.model_fields)[1:]


def _with_settings(kind: str, model: "type[Section]") -> str:
    return f"{kind} ({', '.join(_settings(model))})" if _settings(model) else kind


def schema() -> None:
    """Print the config's JSON Schema, for editors.

    An editor with the YAML language server then checks and completes a config whose first line is
    `# yaml-language-server: $schema=fddsim.schema.json`. The schema is stricter about spelling than fddsim is, and
    knows no conditions between keys.

    Example: fddsim schema > fddsim.schema.json
    """
    from fddsim.config.schema import config_schema

    print(json.dumps(config_schema(), indent=2))
