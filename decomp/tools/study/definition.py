"""The study file: reading it, checking it, and expanding its grids into cells."""

import glob
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

from decomp.runtime.options import Options
from decomp.runtime.plug_in_code import is_reference, module_of, require_reference, source_digest
from decomp.tools.study.cell import DAILY, DYNAMIC_POLICIES, MEAN_VALUE, METHODS, Cell, labelled
from decomp.tools.study.overrides import Overrides
from decomp.tools.study.sources import FromFiles, Generated, Source
from instances import storage
from instances.conditions_file import conditions_of
from instances.errors import InputError, located, require_choice, require_whole
from instances.generator import TOWN
from instances.storage import PathLike

STUDY_FORMAT, STUDY_VERSION = "microhub-study", 1
MOST_CELLS, MOST_RANKS, MOST_REPLICATIONS = 20_000, 1_000_000, 10_000

_STUDY_KEYS = ("format", "version", "name", "mix_code", "experiments")
_EXPERIMENT_KEYS = ("name", "instances", "method", "options", "ranks", "dynamic", "replications")
_FILE_KEYS = (
    "files",
    *(field.name for field in fields(FromFiles) if field.name not in ("path", "overrides")),
)
_GENERATOR_KEYS = tuple(field.name for field in fields(Generated) if field.name != "overrides")
_OVERRIDE_KEYS = tuple(field.name for field in fields(Overrides))
_INSTANCE_KEYS = tuple(dict.fromkeys(_GENERATOR_KEYS + _FILE_KEYS + _OVERRIDE_KEYS))
_KEYS_THAT_SPARE_DAYS = {"scenarios", "scenarios_per_rank", "test_days", "test_file"}
_OPTION_KEYS = tuple(field.name for field in fields(Options) if field.name != "method")
_LIST_OPTIONS = tuple(name for name, value in Options().described().items() if isinstance(value, list))


@dataclass(frozen=True)
class Study:
    """`cells` lists once a cell that several `experiments` share. With `mix_code`, its cells may come from
    different sources of microhub."""

    name: str
    path: Path
    folder: Path
    experiments: dict[str, list[Cell]]
    cells: list[Cell]
    mix_code: bool = False


def read_study(path: PathLike, output: PathLike | None = None) -> Study:
    document, path = storage.read_toml(path), Path(path)
    with located(path):
        _require_table(document, _STUDY_KEYS)
        storage.require_format(document, STUDY_FORMAT, STUDY_VERSION)
        name = _text("name", document.get("name", path.stem))
        mix_code = document.get("mix_code", False)
        if not isinstance(mix_code, bool):
            raise InputError(f"mix_code: must be true or false, not {mix_code!r}")
        experiments = _experiments(document.get("experiments"), path.parent)
    cells: dict[str, Cell] = {}
    for members in experiments.values():
        for cell in members:
            cells.setdefault(cell.key, cell)
    folder = Path("results", re.sub(r"[/\\\0]|^\.", "_", name)) if output is None else Path(output)
    return Study(name, path, folder, experiments, list(cells.values()), mix_code)


def _experiments(blocks: Any, home: Path) -> dict[str, list[Cell]]:
    """Blocks of one name make one experiment."""
    if not isinstance(blocks, list) or not blocks:
        raise InputError("experiments: give at least one [[experiments]] block")
    experiments: dict[str, list[Cell]] = {}
    for index, block in enumerate(blocks):
        with located(f"experiments[{index}]"):
            _refuse_misplaced_keys(block)
            _require_table(block, _EXPERIMENT_KEYS, needed=["instances"])
            name = _text("name", block.get("name", "runs"))
            experiments.setdefault(name, []).extend(_cells(name, block, home))
            require_whole("number of cells so far", sum(map(len, experiments.values())), 1, 10 * MOST_CELLS)
    digest = cache(lambda module: source_digest(module, [home]))

    def with_sources(cell: Cell) -> Cell:
        modules = map(module_of, cell.options_in_effect.plug_ins)
        return replace(cell, home=home, plug_in_sources={module: digest(module) for module in modules})

    return {
        name: labelled(list(map(with_sources, dict.fromkeys(cells)))) for name, cells in experiments.items()
    }


def _cells(experiment: str, block: dict[str, Any], home: Path) -> list[Cell]:
    with located("instances"):
        sources = _sources(block["instances"], home)
    with located("options"):
        _require_table(block.get("options", {}), _OPTION_KEYS)
        all_options = [Options(**chosen) for chosen in _grid(block.get("options", {}))]
    methods, all_ranks = _axis("method", block.get("method", "auto")), _axis("ranks", block.get("ranks"))
    dynamic, replications = block.get("dynamic", []), block.get("replications", 0)
    dynamic = dynamic if isinstance(dynamic, list) else [dynamic]
    for method in methods:
        if is_reference(method):
            require_reference("method", method)
        else:
            require_choice("method", method, METHODS)
    for policy in dynamic:
        require_choice("dynamic", policy, DYNAMIC_POLICIES)
    for ranks in all_ranks:
        if ranks is not None:
            require_whole("ranks", ranks, 1, MOST_RANKS)
    require_whole("replications", replications, 2 if replications else 0, MOST_REPLICATIONS)
    if (
        replications
        and "files" in block["instances"]
        and _KEYS_THAT_SPARE_DAYS.isdisjoint(block["instances"])
    ):
        raise InputError(
            "replications: needs days that are not trained on; in `instances`, "
            "give `scenarios` to train on only so many of the file's days, or give a `test_file`"
        )
    if "scenarios_per_rank" in block["instances"] and "ranks" not in block:
        raise InputError("ranks: missing; scenarios_per_rank needs it")
    return [
        Cell(
            experiment=experiment,
            source=source,
            method=method,
            options=options.changed(method="auto" if method in (DAILY, MEAN_VALUE) else method),
            ranks=ranks,
            dynamic=() if method == DAILY else tuple(dict.fromkeys(dynamic)),
            replications=0 if method == DAILY else replications,
        )
        for source, method, options, ranks in _combinations([sources, methods, all_options, all_ranks])
    ]


def _sources(table: Any, home: Path) -> list[Source]:
    _require_table(table, _INSTANCE_KEYS)
    from_files = "files" in table
    for key in table:
        if key not in (*(_FILE_KEYS if from_files else _GENERATOR_KEYS), *_OVERRIDE_KEYS):
            raise InputError(f"{key}: give either `files` or the generator's parameters, not keys of both")
    if {"scenarios", "scenarios_per_rank"} <= table.keys():
        raise InputError("scenarios_per_rank: give either this or `scenarios`")
    all_conditions = [_conditions_file(name, home) for name in _axis("conditions", table.get("conditions"))]
    if not from_files:
        _require_table(table, _INSTANCE_KEYS, needed=["design", "demand", "parcels"])
        return [_generated(chosen) for chosen in _grid(table | {"conditions": all_conditions})]
    paths = [path for pattern in _axis("files", table["files"]) for path in _matches(pattern, home)]
    axes = {"files": paths, "conditions": all_conditions}
    axes |= {key: value for key, value in table.items() if key not in axes and not key.endswith("_file")}
    return [_from_files(chosen, table, home) for chosen in _grid(axes)]


def _generated(chosen: dict[str, Any]) -> Generated:
    """A key changes the drawn instance if the generator cannot take it, or the conditions would undo it."""
    afterwards = {key for key in _OVERRIDE_KEYS if key not in _GENERATOR_KEYS}
    if chosen["design"] != TOWN:
        afterwards.add("promise_minutes")
    if chosen["conditions"] is not None:
        conditions = conditions_of(chosen["conditions"])
        if conditions.fleet is not None:
            afterwards |= {"vehicles", "vehicle_capacity"}
        if any(hub.capacity is not None for hub in conditions.hubs.values()):
            afterwards.add("hub_capacity")
    overrides = Overrides(**{key: value for key, value in chosen.items() if key in afterwards})
    return Generated(
        **{key: value for key, value in chosen.items() if key not in afterwards}, overrides=overrides
    )


def _from_files(chosen: dict[str, Any], table: dict[str, Any], home: Path) -> FromFiles:
    path = chosen["files"]
    return FromFiles(
        path,
        test_file=_days_file("test_file", table, path, home),
        validation_file=_days_file("validation_file", table, path, home),
        overrides=Overrides(**{key: value for key, value in chosen.items() if key in _OVERRIDE_KEYS}),
        **{key: value for key, value in chosen.items() if key not in ("files", *_OVERRIDE_KEYS)},
    )


def _conditions_file(name: Any, home: Path) -> Path | None:
    if name is None:
        return None
    path = home / _text("conditions", name)
    if not path.is_file():
        raise InputError(f"conditions: there is no file {path}")
    conditions_of(path)  # a mistake in it should stop the study at once, and not fail every cell
    return path


def _matches(pattern: Any, home: Path) -> list[Path]:
    pattern = _text("files", pattern)
    is_literal = (home / pattern).is_file()
    names = [pattern] if is_literal else glob.glob(pattern, root_dir=home, recursive=True)
    paths = [home / name for name in sorted(names, key=_by_numbers) if (home / name).is_file()]
    if not paths:
        raise InputError(f"files: no file matches {pattern!r} in {home.resolve()}")
    return paths


def _by_numbers(name: str) -> tuple[list[str | float], str]:
    """The order in which "town-9" comes before "town-10"."""
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?)", name)
    return [float(part) if index % 2 else part for index, part in enumerate(parts)], name


def _days_file(key: str, table: dict[str, Any], instance_file: Path, home: Path) -> Path | None:
    if key not in table:
        return None
    path = home / _text(key, table[key]).replace("{name}", instance_file.stem)
    if not path.is_file():
        raise InputError(f"{key}: there is no file {path}")
    return path


def _grid(table: dict[str, Any]) -> list[dict[str, Any]]:
    axes = [_axis(name, value) for name, value in table.items()]
    return [dict(zip(table, values, strict=True)) for values in _combinations(axes)]


def _axis(name: str, value: Any) -> list[Any]:
    """A list is an axis of the grid. For an option that is itself a list, only a list of lists is."""
    if not isinstance(value, list):
        return [value]
    if name in _LIST_OPTIONS and not any(isinstance(entry, list) for entry in value):
        return [value]
    if not value:
        raise InputError(f"{name}: the list is empty")
    return value


def _combinations(axes: list[list[Any]]) -> Iterable[tuple[Any, ...]]:
    require_whole("number of cells", math.prod(map(len, axes)), 1, MOST_CELLS)
    return product(*axes)


def _refuse_misplaced_keys(block: Any) -> None:
    """In TOML, a key that follows the heading of a table belongs to that table."""
    if not isinstance(block, dict):
        return
    for inner, known in (("instances", _INSTANCE_KEYS), ("options", _OPTION_KEYS)):
        for key in sorted(block.keys() & known):
            raise InputError(f"{key}: belongs in `{inner}`")
        table = block.get(inner)
        for key in sorted(table.keys() & _EXPERIMENT_KEYS if isinstance(table, dict) else ()):
            raise InputError(f"{inner}: {key}: belongs directly under [[experiments]], above `{inner}`")


def _require_table(table: Any, known: tuple[str, ...], needed: Iterable[str] = ()) -> None:
    if not isinstance(table, dict):
        raise InputError(f"must be a table of keys, not {table!r}")
    for key in table:
        require_choice("key", key, known)
    for key in needed:
        if key not in table:
            raise InputError(f"{key}: missing")


def _text(place: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip() or re.search(r"[\x00-\x1f\x7f]", value):
        raise InputError(f"{place}: must be a line of text, not {value!r}")
    return value
