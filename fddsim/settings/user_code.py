"""Finding users' functions, named as `package.module:function` or `file.py:function`. This runs their code."""

import ast
import hashlib
import importlib
import inspect
import os
import secrets
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from contextvars import ContextVar
from pathlib import Path
from types import ModuleType
from typing import Any

from fddsim.errors import InputError
from fddsim.settings.base import absolute

_PERMITTED: ContextVar[Collection[str] | None] = ContextVar("permitted", default=None)
_IN_MEMORY = "/<python>"
GIVEN: dict[str, Callable[..., Any]] = {}  # functions that were passed as objects, by the name that they were given


def name_for(function: Callable[..., Any]) -> str:
    """A token stands where a file has its folder, so a result takes two functions of one name for two versions."""
    own = getattr(function, "func", function)  # of a partial
    name = next((name for name, known in GIVEN.items() if known is function), None)
    name = name or f"{secrets.token_hex(4)}{_IN_MEMORY}:{getattr(own, '__name__', type(own).__name__)}"
    GIVEN[name] = function
    return name


@contextmanager
def only(permitted: Collection[str]) -> Iterator[None]:
    """While a result file's config is read, load no function but these, which the user has named as well."""
    token = _PERMITTED.set(permitted)
    try:
        yield
    finally:
        _PERMITTED.reset(token)


def located(function: str, folder: Path) -> str:
    source, _, name = function.rpartition(":")
    return f"{absolute(source, folder) if source.endswith('.py') else source}:{name}"


def load_function(name: str) -> Callable[..., Any]:
    if (permitted := _PERMITTED.get()) is not None and name not in permitted:
        raise InputError(f"it names the code {name}, and a result file never runs code; use a config that names it")
    source, _, attribute = name.rpartition(":")
    if source.endswith(_IN_MEMORY):
        if name not in GIVEN:
            raise InputError(f"{attribute} was passed as a function, in another process; pass it again")
        return GIVEN[name]
    try:
        with redirect_stdout(sys.stderr):
            module = _from_file(Path(source)) if source.endswith(".py") else _from_package(source)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {name}: {type(error).__name__}: {error}") from None
    function = getattr(module, attribute, None)
    if not callable(function):
        raise InputError(f"{source} has no function {attribute!r}")
    return function


def code_files(name: str) -> list[str]:
    """The file that is named, the one that defines the function, and those beside them that they import."""
    if name in GIVEN:
        return []
    source = name.rpartition(":")[0]
    modules = [sys.modules.get(getattr(load_function(name), "__module__", "")), sys.modules.get(source)]
    files = dict.fromkeys([*(getattr(module, "__file__", None) for module in modules), source])
    found = [file for file in files if file and os.path.isfile(file)]
    for file in found:  # which grows
        found += [helper for helper in _imported_from_beside(Path(file)) if helper not in found]
    return found


def _imported_from_beside(file: Path) -> list[str]:
    names: list[str] = []
    with suppress(SyntaxError, ValueError):  # a compiled module
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                package = getattr(node, "module", None) or ""
                names += [package, *(f"{package}.{alias.name}".strip(".") for alias in node.names)]
    paths = (
        file.parent / f"{name.replace('.', '/')}{end}"
        for name in dict.fromkeys(names)
        if name
        for end in (".py", "/__init__.py")
    )
    return [str(path) for path in paths if path.is_file() and not path.is_relative_to(Path(__file__).parents[1])]


def fingerprint(name: str) -> str:
    if name in GIVEN:  # what it uses cannot be listed, so only that very object counts as the same version
        return name.partition("/")[0]
    return hashlib.sha256(b"".join(Path(file).read_bytes() for file in code_files(name))).hexdigest()[:16]


def check_settings(name: str, settings: dict[str, Any]) -> None:
    try:
        inspect.signature(load_function(name)).bind(None, **settings)
    except TypeError as error:
        raise InputError(f"{name} cannot be called as function(inputs, **settings): {error}") from None


def takes_setting(name: str, setting: str) -> bool:
    try:
        inspect.signature(load_function(name)).bind_partial(None, **{setting: None})
    except TypeError:
        return False
    return True


def _from_file(path: Path) -> ModuleType:
    """Compiled from the text itself, since Python's bytecode cache can miss an edit made within a second."""
    text = path.read_bytes()
    key = "fddsim_user_" + hashlib.sha256(bytes(path) + text).hexdigest()[:16]
    if key not in sys.modules:
        _search(str(path.parent))
        module = sys.modules[key] = ModuleType(key)
        module.__file__ = str(path)
        try:
            exec(compile(text, path, "exec"), module.__dict__)
        except BaseException:
            del sys.modules[key]
            raise
    return sys.modules[key]


def _from_package(name: str) -> ModuleType:
    if name == "__main__":
        raise ValueError(
            "worker processes cannot see __main__; pass the function itself, or put the function in a file"
        )
    _search(os.getcwd())
    return importlib.import_module(name)


def _search(folder: str) -> None:
    if folder not in sys.path:
        sys.path.append(folder)
