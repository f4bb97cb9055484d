"""Where the local workers look for modules: not in a folder that may hold someone's data.

Python puts the working directory or the script's folder first on its path, where any `signal.py`
would replace the real one. A user's own stages live there too. So from such a folder a worker
takes the modules that the client has taken from it, and else only names that no library has.
"""

import os
import sys
import sysconfig
from collections.abc import Mapping, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from os.path import realpath
from pathlib import Path
from typing import Any

import peaqx


def library_folders() -> list[str]:
    """The client's path, less the working directory and the script's folder."""
    own = _user_folders()
    return [folder for folder in map(realpath, map(str, sys.path)) if folder not in own]


def user_imports() -> dict[str, Any]:
    """The user's folders, and the modules that the client has imported from each of them."""
    folders, modules = _user_folders(), {}
    for name, module in list(sys.modules.items()):
        if "." in name or name == "__main__":
            continue
        for home in _homes(module):
            if home in folders:
                modules[name] = home
    return {"folders": folders, "modules": modules}


def _homes(module: object) -> list[str]:
    """The folder in which a module was found; a namespace package can have several."""
    spec = getattr(module, "__spec__", None)
    if not isinstance(spec, ModuleSpec):
        return []
    files = [spec.origin] if spec.has_location and spec.origin else []
    return [realpath(Path(path).parent) for path in spec.submodule_search_locations or files]


def allow_user_imports(folders: Sequence[str], modules: Mapping[str, str]) -> None:
    """In a worker: take each of `modules` from its folder, and search `folders` last."""

    class Finder:
        @staticmethod
        def find_spec(name: str, path: Any, target: Any = None) -> ModuleSpec | None:
            return PathFinder.find_spec(name, [modules[name]]) if name in modules else None

    sys.meta_path.insert(0, Finder)
    sys.path.extend(folders)


def _user_folders() -> list[str]:
    """The working directory and the script's folder, if they are on the path.

    A folder that holds Python's libraries, or peaqx itself, is trusted like any other library's.
    """
    script = getattr(sys.modules.get("__main__"), "__file__", None) or "script"
    own = {realpath(os.curdir), str(Path(script).resolve().parent)}
    libraries = [*sysconfig.get_paths().values(), str(Path(peaqx.__file__).parents[1])]
    own -= set(map(realpath, libraries))
    return [folder for folder in map(realpath, map(str, sys.path)) if folder in own]
