"""A cell: one method with one set of options, on one instance."""

import hashlib
import json
import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from decomp.runtime import choices, methods
from decomp.runtime.options import Options
from decomp.runtime.unused import without_unused
from decomp.tools.study.sources import Source

DAILY, MEAN_VALUE = "daily", "mean-value"
METHODS = (*choices.METHODS, DAILY, MEAN_VALUE)
DYNAMIC_POLICIES = ("myopic", "anticipatory")
POLICY_NAMES = {
    "auto": "EXACT",
    "best-scenario": "DECOMPOSITION",
    "fixed": "FIXED",
    DAILY: "DAILY",
    MEAN_VALUE: "MEAN VALUE",
}


@dataclass(frozen=True, kw_only=True)
class Cell:
    """`experiment`, `setting` and `variant` are labels. `home` is the folder of the study file, and
    `plug_in_sources` has the digest of each plug-in's module, or None if that is not to be found here.
    The other fields are the cell's definition."""

    source: Source
    method: str
    options: Options
    ranks: int | None = None
    dynamic: tuple[str, ...] = ()
    replications: int = 0
    experiment: str = field(default="", compare=False)
    setting: str = field(default="", compare=False)
    variant: str = field(default="", compare=False)
    home: Path = field(default=Path(), compare=False)
    plug_in_sources: dict[str, str | None] = field(default_factory=dict, compare=False)

    @property
    def name(self) -> str:
        return f"{self.experiment} / {self.setting} / {self.variant}"

    @property
    def options_in_effect(self) -> Options:
        return _without_unused(self.options, self.method)[0]

    @property
    def unused_options(self) -> list[str]:
        """A sentence on each."""
        return _without_unused(self.options, self.method)[1]

    def has_sources(self, recorded: dict[str, str]) -> bool:
        """Whether a run was made with the plug-ins as they are now. Where they are absent, as they may be
        beside a copy of the results, it counts."""
        return all(digest in (None, recorded.get(module)) for module, digest in self.plug_in_sources.items())

    def parameters(self) -> dict[str, Any]:
        """What tells this cell from others of its source and method."""
        extras = {"ranks": self.ranks, "dynamic": list(self.dynamic), "replications": self.replications}
        return self.options.described() | extras

    @cached_property
    def definition(self) -> dict[str, Any]:
        """Options at their defaults are left out, so that a new option does not outdate old results."""
        defaults = _defaults(self.options.method)
        chosen = {
            name: int(value) if isinstance(value, float) and value.is_integer() else value
            for name, value in self.parameters().items()
            if name != "solver_log" and (name not in defaults or value != defaults[name])
        }
        return chosen | {"method": self.method, "instance": self.source.definition()}

    @cached_property
    def key(self) -> str:
        """The stem of the cell's files. It changes with the definition, and with nothing else."""
        digest = hashlib.sha256(json.dumps(self.definition, sort_keys=True).encode()).hexdigest()
        return f"{slug(self.source.name)}-{slug(self.method)}-{digest[:16]}"


@cache
def _defaults(method: str) -> dict[str, Any]:
    return Options(method=method).described()


@cache
def _without_unused(options: Options, method: str) -> tuple[Options, list[str]]:
    return without_unused(options, methods.DAILY if method == DAILY else None)


def slug(name: str) -> str:
    """A part of a file name that is safe on any system."""
    return re.sub(r"[^A-Za-z0-9]+", "-", name)[:60].strip("-") or "unnamed"


def labelled(cells: list[Cell]) -> list[Cell]:
    """Label the cells of one experiment with just the parameters that tell them apart."""
    settings = varying([(cell.source.name, cell.source.parameters()) for cell in cells])
    return [
        replace(cell, setting=cell.source.name + setting, variant=variant)
        for cell, setting, variant in zip(cells, settings, variant_names(cells), strict=True)
    ]


def variant_names(cells: list[Cell], ignored: Collection[str] = (), is_proven: bool = False) -> list[str]:
    """Each cell's method, with the parameters in which it varies on one instance. `auto` is the paper's
    EXACT only if it `is_proven` optimal, and not among other solvers."""
    others = {cell.method for cell in cells} - {"auto"}
    names = dict(POLICY_NAMES)
    if not is_proven or (others and others.isdisjoint(POLICY_NAMES)):
        del names["auto"]
    suffixes = varying([((cell.source, cell.method), cell.parameters()) for cell in cells], ignored)
    return [
        names.get(cell.method, cell.method) + suffix for cell, suffix in zip(cells, suffixes, strict=True)
    ]


def varying(members: list[tuple[Any, dict[str, Any]]], ignored: Collection[str] = ()) -> list[str]:
    """For each (group, parameters), the parameters that vary within its group."""
    seen: dict[tuple[Any, str], set[str]] = {}
    for group, parameters in members:
        for name, value in parameters.items():
            seen.setdefault((group, name), set()).add(as_text(value))
    return [
        "".join(
            f" {name}={as_text(value)}"
            for name, value in parameters.items()
            if len(seen[group, name]) > 1 and name not in ignored
        )
        for group, parameters in members
    ]


def as_text(value: Any) -> str:
    if value is None or value in ([], {}):
        return "none"
    if isinstance(value, dict):
        return ",".join(f"{name}={entry}" for name, entry in value.items())
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)
