"""Where a cell's days come from: the generator, or files."""

import hashlib
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any

from instances import limits, storage
from instances.conditions import apply_conditions
from instances.errors import InputError, require_whole
from instances.files import read_instance
from instances.generator import TOWN_MINUTES, generate
from instances.instance import Instance
from instances.matching import matched_days

# The generator's samples are shared out among the purposes, so no day can serve two of them.
FIRST_REPLICATION, VALIDATION_SAMPLE, TEST_SAMPLE = 2**31, 2**32 - 2, 2**32 - 1
# Two days with fewer parcels may well be equal by chance.
TELLING_PARCELS = 10


@dataclass(frozen=True, kw_only=True)
class Generated:
    """The generator's parameters. `scenarios_per_rank` replaces `scenarios`, for weak scaling."""

    design: str
    demand: str
    parcels: int
    scenarios: int = 15
    scenarios_per_rank: int | None = None
    hubs: int = 5
    vehicles: int = 1
    vehicle_capacity: int = 20
    hub_capacity: int = 20
    seed: int = 0
    sample: int = 0
    test_days: int = 100
    validation_days: int = 100
    step_minutes: int | None = None
    promise_minutes: int | None = None
    horizon_minutes: int | None = None
    conditions: Path | None = None

    def __post_init__(self) -> None:
        self._draw(0, 1)
        require_whole("sample", self.sample, 0, FIRST_REPLICATION - 1)
        for name in ("scenarios", "scenarios_per_rank", "validation_days", "test_days"):
            if (days := getattr(self, name)) is not None:
                require_whole(name, days, 0 if name == "test_days" else 1, limits.SCENARIOS)

    @property
    def name(self) -> str:
        fleet = "" if (self.hubs, self.vehicles) == (5, 1) else f"-{self.hubs}hubs-{self.vehicles}vehicles"
        if self.conditions is not None:  # they may replace the fleet
            fleet = "" if self.hubs == 5 else f"-{self.hubs}hubs"
        return f"{self.design}-{self.demand}{fleet}-{self.parcels}{_suffix(self.conditions)}"

    def parameters(self) -> dict[str, Any]:
        """What tells this source from others of its name."""
        return asdict(self) | {"conditions": self.conditions and str(self.conditions)}

    def definition(self) -> dict[str, Any]:
        """All that decides which days it gives. A town's times and the conditions are left out unless
        set, so that results from before there were any stay valid."""
        return {
            name: _digest(value) if isinstance(value, Path) else value
            for name, value in asdict(self).items()
            if value is not None or name not in (*TOWN_MINUTES, "conditions")
        }

    def training(self, ranks: int) -> Instance:
        per_rank = self.scenarios_per_rank
        return self._draw(self.sample, self.scenarios if per_rank is None else per_rank * ranks)

    def validation(self, training: Instance) -> Instance | None:
        return self._draw(VALIDATION_SAMPLE, self.validation_days)

    def test(self, training: Instance) -> Instance | None:
        return self._draw(TEST_SAMPLE, self.test_days) if self.test_days else None

    def replication(self, number: int, days: int) -> Instance:
        return self._draw(FIRST_REPLICATION + number, days)

    def _draw(self, sample: int, days: int) -> Instance:
        instance = generate(
            self.design,
            self.demand,
            self.parcels,
            scenarios=days,
            hubs=self.hubs,
            vehicles=self.vehicles,
            vehicle_capacity=self.vehicle_capacity,
            hub_capacity=self.hub_capacity,
            seed=self.seed,
            sample=sample,
            step_minutes=self.step_minutes,
            promise_minutes=self.promise_minutes,
            horizon_minutes=self.horizon_minutes,
        )
        return _under(self.conditions, instance)


@dataclass(frozen=True)
class FromFiles:
    """An instance file, with files of test and validation days if the study names them.
    `conditions` are put on all three."""

    path: Path
    test_file: Path | None = None
    validation_file: Path | None = None
    conditions: Path | None = None

    @property
    def name(self) -> str:
        return self.path.stem + _suffix(self.conditions)

    def parameters(self) -> dict[str, Any]:
        return {name: path and str(path) for name, path in vars(self).items()}

    def definition(self) -> dict[str, Any]:
        """By content, so that a study may move to another folder, and an edited file is noticed."""
        paths = {name: path for name, path in vars(self).items() if path or name != "conditions"}
        return {"name": self.name} | {name: path and _digest(path) for name, path in paths.items()}

    def training(self, ranks: int) -> Instance:
        return self._read(self.path)

    def validation(self, training: Instance) -> Instance | None:
        return self._fresh_days(self.validation_file, training, self.test(training))

    def test(self, training: Instance) -> Instance | None:
        return self._fresh_days(self.test_file, training)

    def _read(self, path: Path) -> Instance:
        return _under(self.conditions, read_instance(path))

    def _fresh_days(
        self, path: Path | None, training: Instance, test: Instance | None = None
    ) -> Instance | None:
        if path is None:
            return None
        days = matched_days(self._read(path), training, str(path))
        _require_unused(path, days, training, test)
        return days


Source = Generated | FromFiles


def _under(conditions: Path | None, instance: Instance) -> Instance:
    return instance if conditions is None else apply_conditions(instance, conditions)


def _suffix(conditions: Path | None) -> str:
    return "" if conditions is None else f"-{conditions.stem}"


def _require_unused(path: Path, days: Instance, training: Instance, test: Instance | None) -> None:
    used = {day.parcels.tobytes() for day in (*training.scenarios, *(test.scenarios if test else ()))}
    for index, day in enumerate(days.scenarios):
        if len(day.parcels) >= TELLING_PARCELS and day.parcels.tobytes() in used:
            raise InputError(
                f"{path}: scenarios[{index}]: this day is used twice; "
                "training, validation and test days must not overlap"
            )


def _digest(path: Path) -> str:
    state = path.stat()
    return _digest_of_version(path.resolve(), state.st_ino, state.st_size, state.st_ctime_ns)


@cache
def _digest_of_version(path: Path, *version: int) -> str:
    return hashlib.sha256(storage.read_bytes(path)).hexdigest()
