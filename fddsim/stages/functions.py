"""Finding users' functions, named as `package.module:function` or `file.py:function`. This runs their code."""

import hashlib
import importlib
import inspect
import os
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from types import ModuleType
from typing import Any

from fddsim.errors import InputError


def load_function(name: str) -> Callable[..., Any]:
    source, _, attribute = name.rpartition(":")
    try:
        with redirect_stdout(sys.stderr):
            module = _from_file(Path(source)) if source.endswith(".py") else _from_package(source)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {name}: {type(error).__name__}: {error}") from None
    function = getattr(module, attribute, None)
    if not callable(function):
        raise InputError(f"{source} has no function {attribute!r}")
    return function


def fingerprint(name: str) -> str:
    """A hash of the file that is named and of the one that defines the function."""
    source = name.rpartition(":")[0]
    modules = [sys.modules.get(getattr(load_function(name), "__module__", "")), sys.modules.get(source)]
    files = dict.fromkeys([*(getattr(module, "__file__", None) for module in modules), source])
    return hashlib.sha256(b"".join(Path(f).read_bytes() for f in files if f and os.path.isfile(f))).hexdigest()[:16]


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
        raise ValueError("worker processes cannot see __main__; put the function in a file")
    _search(os.getcwd())
    return importlib.import_module(name)


def _search(folder: str) -> None:
    if folder not in sys.path:
        sys.path.append(folder)
