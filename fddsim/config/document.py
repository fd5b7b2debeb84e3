"""YAML text into plain values and their line numbers, without PyYAML's surprises and within stated limits.

- `1e3` is 1000, `010` is 10, and `-10:5:30` is a range. An SNR may end in `dB`. Typographic minus signs count as minus.
- Letter case is forgiven where it is unambiguous; `M` and `m` differ.
- UTF-8 and UTF-16 are read, with or without a byte-order mark or CRLF. Only a comment may be in a legacy code page.
- A repeated or unknown key is an error. A message gives the file, line and key, and the exit code is 2.
- A relative path is relative to the config file, also in `--set`. With a preset or a Python mapping it is relative to
  the working folder.
"""

import codecs
import re
from pathlib import Path
from typing import Any

import yaml

from fddsim.errors import InputError
from fddsim.settings.scalars import parse_number

MAX_BYTES = 2**18
MAX_DEPTH = 20
MAX_VALUES = 50_000  # after aliases are expanded

Lines = dict[tuple[str | int, ...], int]

_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_TEXT_KEYS = {"name", "path", "h_ul", "h_dl"}  # `name: 007` is a name, not seven
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_text(path: Path) -> str:
    """Decode a config file. Bytes of a legacy code page become U+FFFD, which only a comment may hold."""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if data.startswith(b"\x89HDF"):
        raise InputError(f"{path}: a result file, not a config; `fddsim show` prints the config inside it")
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: a config may be at most {MAX_BYTES // 1024} KiB")
    unmarked = "utf-16-be" if data[:1] == b"\0" else "utf-16-le" if data[1:2] == b"\0" else "utf-8-sig"
    return data.decode(next((name for mark, name in _MARKS if data.startswith(mark)), unmarked), "replace")


def parse(text: str, source: str, most_values: int = MAX_VALUES, loader: Any = yaml.SafeLoader) -> tuple[Any, Lines]:
    """The document's value, and the line of each key and item in it."""
    text = re.sub("[\u00a0\u2009\u202f\u0085\u2028\u2029]", " ", text).replace("\u200b", "").rstrip("\x1a")
    try:
        depth = 0
        for count, event in enumerate(yaml.parse(text, loader)):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            _check_size(depth, count, most_values, event.start_mark)
        node = yaml.compose(text, loader)
        builder = _Builder(most_values)
        return (None if node is None else builder.build(node, ())), builder.lines
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = "; indent with spaces, not tabs" if "\\t" in str(error.problem) else ""
        raise InputError(f"{source}{line}: {', '.join(filter(None, [error.context, error.problem]))}{hint}") from None
    except yaml.YAMLError:
        raise InputError(f"{source}: not a YAML text file; it holds control characters") from None


def parse_stored(text: str) -> dict[str, Any]:
    """A result's config. It spells everything out, so it may hold more values than a typed one."""
    quickest = getattr(yaml, "CSafeLoader", yaml.SafeLoader)  # its messages are terser, but nobody typed this
    values = parse(text, "a result's config", max(MAX_VALUES, len(text)), quickest)[0]
    if not isinstance(values, dict) or not all(isinstance(scheme, dict) for scheme in values.get("schemes", [])):
        raise InputError("a result's config is damaged")
    return values


def _fault(problem: str, mark: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=mark)


def _check_size(depth: int, count: int, most: int, mark: Any) -> None:
    if depth > MAX_DEPTH:
        raise _fault(f"nested more than {MAX_DEPTH} levels deep", mark)
    if count > most:
        raise _fault(f"more than {most} values once aliases are expanded", mark)


class _Builder:
    def __init__(self, most_values: int) -> None:
        self.lines: Lines = {}
        self._count, self._most = 0, most_values

    def build(self, node: yaml.Node, path: tuple[str | int, ...], merges: int = 0) -> Any:
        self._count += 1
        _check_size(len(path) + merges, self._count, self._most, node.start_mark)
        self.lines.setdefault(path, node.start_mark.line + 1)
        if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
            raise _fault(f"the tag {node.tag} is not supported", node.start_mark)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, (*path, n), merges) for n, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path, merges)
        assert isinstance(node, yaml.ScalarNode)
        if "\ufffd" in node.value:
            raise _fault("this value is not valid UTF-8; save the file as UTF-8", node.start_mark)
        if node.style or (path and str(path[-1]).lower() in _TEXT_KEYS):
            return node.value
        number = parse_number(node.value)
        return _WORDS.get(node.value.lower(), node.value) if number is None else number

    def _mapping(self, node: yaml.MappingNode, path: tuple[str | int, ...], merges: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        for key_node, value in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise _fault("a key must be a plain name", key_node.start_mark)
            key = key_node.value
            if key == "<<":
                for base in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    if not isinstance(base, yaml.MappingNode):
                        raise _fault("<< merges mappings only", key_node.start_mark)
                    inherited = self.build(base, path, merges + 1) | inherited
                continue
            if key in own:
                raise _fault(f"{key} is repeated from line {self.lines[*path, key]}; keep one", key_node.start_mark)
            self.lines[*path, key] = key_node.start_mark.line + 1
            own[key] = self.build(value, (*path, key), merges)
        return inherited | own


class _Dumper(yaml.SafeDumper):
    def represent_str(self, data: str) -> yaml.ScalarNode:
        misread = data.lower() in _WORDS or parse_number(data) is not None
        return self.represent_scalar("tag:yaml.org,2002:str", data, "'" if misread else None)

    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(str, _Dumper.represent_str)


def dump(value: Any) -> str:
    """YAML that `parse`, and PyYAML too, read back as `value`."""
    return yaml.dump(value, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True, width=100)


def in_line(value: Any) -> str:
    """The same on one line."""
    text = yaml.dump([value], Dumper=_Dumper, sort_keys=False, default_flow_style=True, allow_unicode=True, width=1e9)
    return text.strip()[1:-1]
