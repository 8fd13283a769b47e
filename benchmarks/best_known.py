"""The benchmark set's best known schedules and bounds: mpiexec -n 2 python benchmarks/best_known.py

It draws each instance anew from its seed, has the independent checker count what the schedule serves,
and proves the bound again. With `--update`, it takes in the runs of the study `growth` instead.
With `--search SECONDS [NAME ...]`, it gives each open instance, or those named, a run of that length
from its best known schedule.
"""

import json
import sys
from typing import Any

from common import ROOT, TEAM, checked_value, expect, main, outcome, run, say, table

from decomp import Instance, Result, Schedule, solve
from decomp.tools.study.definition import read_study
from decomp.tools.study.status import CellFiles
from instances import storage

FILE, FORMAT = ROOT / "benchmarks" / "best_known.json", "microhub-best-known"
STUDY = read_study(ROOT / "cluster_jobs" / "studies" / "growth.toml")
PROOF_SECONDS = 600


def read_records() -> dict[str, dict[str, Any]]:
    document = storage.read_json(FILE)
    storage.require_format(document, FORMAT, 1)
    return document["instances"]


def instances() -> dict[Any, Instance]:
    return {source: source.training(1) for source in dict.fromkeys(cell.source for cell in STUDY.cells)}


def open_instances(records: dict[str, dict[str, Any]]) -> dict[Any, Instance]:
    return {
        source: instance
        for source, instance in instances().items()
        if records[instance.name]["bound"] > records[instance.name]["objective"] + 1e-6
    }


def proven_again(instance: Instance, record: dict[str, Any]) -> Result:
    """Run until the bound is as good as the record. A better schedule would end the run early."""
    schedule, objective, bound = Schedule(record["tours"]), record["objective"], record["bound"]
    while True:
        gap = (bound - objective) / bound + 1e-9
        result = solve(
            instance,
            method=record["bound_by"],
            solver="highs",
            starts=[schedule],
            gap=gap,
            time_limit=PROOF_SECONDS,
        )
        if result.bound <= bound + 1e-6 or result.objective <= objective:
            return result
        schedule, objective = result.schedule, result.objective


def verify() -> None:
    def row(instance: Instance, record: dict[str, Any]) -> tuple[str, ...]:
        value, proof = checked_value(instance, Schedule(record["tours"])), proven_again(instance, record)
        expect(f"{instance.name}: the same draw", instance.fingerprint == record["instance_hash"])
        expect(f"{instance.name}: the schedule", abs(value - record["objective"]) < 1e-9)
        outcome_now = f"{record['bound_by']} ends at {proof.bound:.3f} ({proof.status})"
        expect(f"{instance.name}: the bound; {outcome_now}", proof.bound <= record["bound"] + 1e-6)
        return instance.name, f"{value:.3f}", f"{record['bound']:.3f}", f"{proof.seconds:.1f} s"

    records = read_records()
    table(
        ("instance", "checked value", "bound", "proven again in"),
        (row(found, records[found.name]) for found in instances().values()),
    )


def take_in(record: dict[str, Any], result: Result) -> None:
    if result.objective > record["objective"]:
        record |= {"objective": result.objective, "tours": result.schedule.as_lists()}
    if result.bound < record["bound"] and result.method != "extensive":
        record |= {"bound": result.bound, "bound_by": result.method}


def write_records(records: dict[str, dict[str, Any]]) -> None:
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(record)}" for name, record in records.items())
    text = f'{{"format": "{FORMAT}", "version": 1, "instances": {{\n{lines}\n}}}}\n'
    TEAM.on_root(lambda: storage.write_bytes(FILE, text.encode()))


def search() -> None:
    records, names = read_records(), sys.argv[3:]
    searchable = {instance.name: instance for instance in open_instances(records).values()}
    if unknown := sorted(set(names) - set(searchable)):
        sys.exit(f"not among the open instances: {', '.join(unknown)}")
    for name in names or searchable:
        instance, record = searchable[name], records[name]
        take_in(record, run(instance, starts=[Schedule(record["tours"])], time_limit=float(sys.argv[2])))
        say(f"{instance.name}: {record['objective']:.2f}, at most {record['bound']:.2f}")
        write_records(records)


def update() -> None:
    """Also prints each method's gap, or its time to a proof."""
    records, rows = read_records() if FILE.exists() else {}, []
    for source, instance in instances().items():
        runs = {
            cell.method: CellFiles(STUDY.folder, cell).state().run
            for cell in STUDY.cells
            if cell.source == source
        }
        record = records.setdefault(
            instance.name, {"instance_hash": instance.fingerprint, "objective": -1.0, "bound": 1e18}
        )
        for found in filter(None, runs.values()):
            take_in(record, found.result)
        cells = (outcome(found.result) if found else "refused" for found in runs.values())
        best = (f"{record[name]:.2f}" for name in ("objective", "bound"))
        rows.append((instance.name, source.scenarios, source.hub_capacity, *best, *cells))
    table(("instance", "scenarios", "capacities", "best", "bound", *runs), rows)
    write_records(records)


if __name__ == "__main__":
    sys.exit(main([{"--update": update, "--search": search}.get("".join(sys.argv[1:2]), verify)], []))
