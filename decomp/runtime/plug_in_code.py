"""Finding the code behind `module:name`. Only `loaded` runs any of it.

A module is looked for on Python's path, then in the folders that the caller names, and then in the
working directory.
"""

import ast
import hashlib
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import reduce
from importlib import import_module, invalidate_caches
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import Any

from decomp.runtime.source_hash import OWN_PACKAGES
from decomp.runtime.watchdog import call_plug_in
from instances.errors import InputError


class PlugIn:
    """A user's function as a run holds it, with the name under which it was given."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        self.__name__ = name
        self.function = function
        self.calls = 0

    def __call__(self, *arguments: Any) -> Any:
        self.calls += 1
        answer = call_plug_in(self.__name__, self.function, *arguments)
        return self._items_of(answer) if isinstance(answer, Iterator) else answer

    def _items_of(self, iterator: Iterator[Any]) -> Iterator[Any]:
        """A generator's code runs only now."""
        end = object()
        while (item := call_plug_in(self.__name__, next, iterator, end)) is not end:
            yield item

    @property
    def version(self) -> str:
        """Changes with its name and with its source."""
        name = self.__name__
        module = module_of(name) if is_reference(name) else getattr(self.function, "__module__", None)
        return f"{name} {module and source_digest(module)}"


def name_of(choice: object) -> str:
    return choice if isinstance(choice, str) else str(getattr(choice, "__name__", type(choice).__name__))


def is_reference(choice: object) -> bool:
    return isinstance(choice, str) and ":" in choice


def is_plug_in(choice: object) -> bool:
    return callable(choice) or is_reference(choice)


def module_of(reference: str) -> str:
    return reference.partition(":")[0]


def require_reference(place: str, reference: object) -> None:
    module, _, name = str(reference).partition(":")
    if not all(word.isidentifier() for word in f"{module}.{name}".split(".")) or module.endswith(".py"):
        raise InputError(
            f"{place}: {reference!r} must be module:name, such as my_code:my_function for my_code.py"
        )


def require_found(reference: str, folders: Sequence[Path] = ()) -> None:
    if not _specs(module_of(reference), folders):
        places = " or ".join(dict.fromkeys(_search_path(folders)))
        raise InputError(
            f"{reference}: there is no module {module_of(reference)} on Python's path, or in {places}"
        )


def loaded(choice: Any, folders: Sequence[Path] = ()) -> PlugIn:
    """For a function, or for a reference to one."""
    if callable(choice):
        return PlugIn(name_of(choice), choice.function if isinstance(choice, PlugIn) else choice)
    module_name, _, name = choice.partition(":")
    invalidate_caches()  # the file may be newer than this process
    require_found(choice, folders)
    if _installed(module_name.partition(".")[0]) is None:
        # For good, as the plug-in may import its neighbours later.
        sys.path += [folder for folder in _search_path(folders) if folder not in sys.path]
    try:
        module = import_module(module_name)
    except (Exception, SystemExit) as error:
        raise InputError(f"{choice}: importing {module_name} fails: {error!r}") from error
    try:
        function = reduce(getattr, name.split("."), module)
    except AttributeError:
        raise InputError(f"{choice}: {getattr(module, '__file__', module_name)} has no {name}") from None
    if not callable(function):
        raise InputError(f"{choice}: must be a function, not of type {type(function).__name__}")
    return PlugIn(choice, function)


def source_digest(module: str, folders: Sequence[Path] = ()) -> str | None:
    """Of a module's source and of all that it imports, directly or not, from its own package or from the
    folders. None if there is no such module."""
    if not _specs(module, folders):
        return None
    package = module.partition(".")[0]
    sources: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        top = name.partition(".")[0]
        if top in OWN_PACKAGES or (top != package and not _is_neighbour(top, package, folders)):
            continue
        for spec in _specs(name, folders):
            if spec.name not in sources and spec.has_location and spec.origin:
                with suppress(OSError):  # such as inside a zip file
                    sources[spec.name] = Path(spec.origin).read_bytes().replace(b"\r\n", b"\n")
                    waiting += _imported_by(sources[spec.name], spec.parent)
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:16]


def _is_neighbour(top: str, package: str, folders: Sequence[Path]) -> bool:
    """Whether two top-level modules lie in one folder, and that is not the one of all installed packages."""
    homes = [_home(spec) for name in (top, package) for spec in _specs(name, folders)]
    if len(homes) < 2 or homes[0] is None:
        return False
    return homes[0] == homes[1] and homes[0].name not in ("site-packages", "dist-packages")


def _home(spec: ModuleSpec) -> Path | None:
    place = next(iter(spec.submodule_search_locations or ()), spec.origin if spec.has_location else None)
    return None if place is None else Path(place).resolve().parent


def _imported_by(source: bytes, package: str | None) -> Iterator[str]:
    """Some of these are names within a module, and no modules."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # compiled code, or a mistake that the import will name
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                base = resolve_name("." * node.level + (node.module or ""), package)
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


def _specs(module: str, folders: Sequence[Path]) -> list[ModuleSpec]:
    """Of the packages around a module and of the module, or none. `find_spec` would import the packages."""
    top, *inner = module.split(".")
    spec = _installed(top) or PathFinder.find_spec(top, _search_path(folders))
    specs: list[ModuleSpec] = []
    places: list[str] = []
    for name in (None, *inner):
        if name is not None:
            # Under its full name, a folder without __init__.py would ask for its imported parent.
            spec = PathFinder.find_spec(name, places)
        if spec is None:
            return []
        places = list(spec.submodule_search_locations or ())
        own = ModuleSpec(".".join([top, *inner[: len(specs)]]), None, origin=spec.origin)
        own.has_location = spec.has_location
        own.submodule_search_locations = places or None
        specs.append(own)
    return specs


def _installed(top: str) -> ModuleSpec | None:
    try:
        return find_spec(top)
    except ValueError:  # a module that was made in memory, as `__main__` may be
        file = getattr(sys.modules.get(top), "__file__", None)
        spec = ModuleSpec(top, None, origin=file)
        spec.has_location = file is not None
        return spec


def _search_path(folders: Sequence[Path]) -> list[str]:
    return [os.path.abspath(folder) for folder in (*folders, Path())]
