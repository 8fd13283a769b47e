"""Where a cell's days come from: the generator, or files."""

import hashlib
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from decomp.tools.study.overrides import Overrides
from instances import limits, storage
from instances.conditions import apply_conditions
from instances.errors import InputError, located, require_whole
from instances.files import read_instance
from instances.generator import generate
from instances.instance import Instance
from instances.matching import matched_days
from instances.seen_days import marks_of, require_independent, require_unseen

# The generator's samples are shared out among the purposes, so no day can serve two of them.
FIRST_REPLICATION, VALIDATION_SAMPLE, TEST_SAMPLE = 2**31, 2**32 - 2, 2**32 - 1
NO_OVERRIDES = Overrides()

Sampler = Callable[[int], Instance]  # gives the days of a replication by its number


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
    overrides: Overrides = NO_OVERRIDES

    def __post_init__(self) -> None:
        self._draw(0, 1)
        _require_day_counts(self)

    @property
    def name(self) -> str:
        fleet = "" if (self.hubs, self.vehicles) == (5, 1) else f"-{self.hubs}hubs-{self.vehicles}vehicles"
        if self.conditions is not None:  # they may replace the fleet
            fleet = "" if self.hubs == 5 else f"-{self.hubs}hubs"
        return f"{self.design}-{self.demand}{fleet}-{self.parcels}{_suffix(self.conditions)}"

    @property
    def family(self) -> str:
        """Its name without the numbers."""
        return f"{self.design}-{self.demand}{_suffix(self.conditions)}"

    def parameters(self) -> dict[str, Any]:
        """What tells this source from others of its name."""
        return _parameters(self)

    def definition(self) -> dict[str, Any]:
        """All that decides which days it gives."""
        return _definition(self, always=("scenarios_per_rank",))

    def training(self, ranks: int) -> Instance:
        per_rank = self.scenarios_per_rank
        return self._draw(self.sample, self.scenarios if per_rank is None else per_rank * ranks)

    def validation(self, training: Instance) -> Instance | None:
        return self._draw(VALIDATION_SAMPLE, self.validation_days)

    def test(self, training: Instance) -> Instance | None:
        return self._draw(TEST_SAMPLE, self.test_days) if self.test_days else None

    def sampler(self, training: Instance, replications: int) -> Sampler:
        return partial(self.replication, days=len(training.scenarios))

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
        return self.overrides.applied_to(_under(self.conditions, instance))


@dataclass(frozen=True)
class FromFiles:
    """An instance file. Test and validation days come from files of their own, or from the end of this one.
    Of the days before those, `sample` numbers the block of `scenarios` days to train on."""

    path: Path
    test_file: Path | None = None
    validation_file: Path | None = None
    conditions: Path | None = None
    scenarios: int | None = None
    scenarios_per_rank: int | None = None
    sample: int | None = None
    test_days: int | None = None
    validation_days: int | None = None
    overrides: Overrides = NO_OVERRIDES

    def __post_init__(self) -> None:
        _require_day_counts(self)
        if self.sample is not None and not (self.scenarios or self.scenarios_per_rank):
            raise InputError("sample: needs `scenarios`, the number of days in a sample")
        for purpose in ("test", "validation"):
            if getattr(self, f"{purpose}_days") is not None and getattr(self, f"{purpose}_file"):
                raise InputError(f"{purpose}_days: give either this or `{purpose}_file`")

    @property
    def name(self) -> str:
        return self.path.stem + _suffix(self.conditions)

    @property
    def family(self) -> str:
        return self.name

    def parameters(self) -> dict[str, Any]:
        return _parameters(self)

    def definition(self) -> dict[str, Any]:
        """By content, so that a study may move to another folder, and an edited file is noticed."""
        return {"name": self.name} | _definition(self, always=("test_file", "validation_file"))

    def training(self, ranks: int) -> Instance:
        whole = self._read(self.path)
        count = self.scenarios_per_rank * ranks if self.scenarios_per_rank else self.scenarios
        if count is None and not self._held_back:
            return whole
        block = self._training_block(count or max(1, len(whole.scenarios) - self._held_back))
        if block.stop + self._held_back > len(whole.scenarios):
            raise InputError(
                f"{self.path}: has {len(whole.scenarios)} day(s), but the study takes days {block.start + 1} "
                f"to {block.stop} to train on, and {self._held_back} more to test and validate on"
            )
        _require_equally_likely(self.path, whole)
        return whole.with_days(whole.scenarios[block])

    def validation(self, training: Instance) -> Instance | None:
        if self.validation_days:
            days = self._own_days(slice(-self._held_back, -(self.test_days or 0) or None))
        elif self.validation_file:
            days = self._fresh_days(self.validation_file, training)
        else:
            return None
        if (test := self.test(training)) is not None:
            with located(self.test_file or self.path):
                require_unseen(test, marks_of(days), self.validation_file or "validation_days", "has")
        return days

    def test(self, training: Instance) -> Instance | None:
        if self.test_days:
            with located(self.path):
                require_independent(self._read(self.path))
            return self._own_days(slice(-self.test_days, None))
        if self.test_file is None:
            return None
        days = self._fresh_days(self.test_file, training)
        with located(self.test_file):
            require_independent(days)
        return days

    def sampler(self, training: Instance, replications: int) -> Sampler:
        """Deals out the days that a schedule cannot have seen. No day is in two samples, so that they are
        independent. They are shuffled first, since a file's neighbouring days are alike."""
        days = list(self._read(self.path).scenarios)
        del days[len(days) - self._held_back :]
        del days[self._training_block(len(training.scenarios))]
        if days:
            with located(f"{self.path}: replications"):
                require_independent(self._read(self.path))
        if (test := self.test(training)) is not None:
            _require_equally_likely(self.test_file or self.path, test)
            days += test.scenarios
        size = min(len(training.scenarios), len(days) // replications)
        if size == 0:
            raise InputError(
                f"{self.path}: replications: {replications} samples need as many days that are not trained "
                f"or validated on, and there are {len(days)}; lower `scenarios` or `replications`"
            )
        order = np.random.default_rng(0).permutation(len(days))
        hands = order[: size * replications].reshape(replications, size)
        return [training.with_days([days[day] for day in hand]) for hand in hands].__getitem__

    @property
    def _held_back(self) -> int:
        return (self.test_days or 0) + (self.validation_days or 0)

    def _training_block(self, days: int) -> slice:
        first = (self.sample or 0) * days
        return slice(first, first + days)

    def _read(self, path: Path) -> Instance:
        instance = _under(self.conditions, read_instance(path))
        with located(path):
            return self.overrides.applied_to(instance)

    def _own_days(self, days: slice) -> Instance:
        whole = self._read(self.path)
        return whole.with_days(whole.scenarios[days])

    def _fresh_days(self, path: Path, training: Instance) -> Instance:
        days = matched_days(self._read(path), training, str(path))
        # Replications draw on the days that training leaves over, so those count as seen too.
        is_a_part = self.scenarios or self.scenarios_per_rank or self._held_back
        with located(path):
            require_unseen(days, marks_of(self._read(self.path) if is_a_part else training), self.path, "has")
        return days


Source = Generated | FromFiles


def _parameters(source: Source) -> dict[str, Any]:
    own = {name: str(value) if isinstance(value, Path) else value for name, value in vars(source).items()}
    del own["overrides"]
    return asdict(NO_OVERRIDES) | own | source.overrides.given()


def _definition(source: Source, always: tuple[str, ...]) -> dict[str, Any]:
    """Keys that are not set are left out, so that a new key does not outdate old results."""
    own = vars(source) | {"overrides": source.overrides.given() or None}
    return {
        name: _digest(value) if isinstance(value, Path) else value
        for name, value in own.items()
        if value is not None or name in always
    }


def _require_day_counts(source: Source) -> None:
    if source.sample is not None:
        require_whole("sample", source.sample, 0, FIRST_REPLICATION - 1)
    for name in ("scenarios", "scenarios_per_rank", "validation_days", "test_days"):
        if (days := getattr(source, name)) is not None:
            require_whole(name, days, 0 if name == "test_days" else 1, limits.SCENARIOS)


def _require_equally_likely(path: Path, instance: Instance) -> None:
    if not np.allclose(instance.probabilities, instance.probabilities[0], rtol=1e-4, atol=0):
        raise InputError(
            f"{path}: probability: its days are not equally likely, so a part of them is no sample of all"
        )


def _under(conditions: Path | None, instance: Instance) -> Instance:
    return instance if conditions is None else apply_conditions(instance, conditions)


def _suffix(conditions: Path | None) -> str:
    return "" if conditions is None else f"-{conditions.stem}"


def _digest(path: Path) -> str:
    state = path.stat()
    return _digest_of_version(path.resolve(), state.st_ino, state.st_size, state.st_ctime_ns)


@cache
def _digest_of_version(path: Path, *version: int) -> str:
    return hashlib.sha256(storage.read_bytes(path)).hexdigest()
