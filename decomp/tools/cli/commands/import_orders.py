"""microhub import"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from decomp.tools.cli.shared import AsJson, Seed, acts_for_all, print_json, require_sheet
from decomp.tools.terminal import say, tell
from instances.errors import InputError

if TYPE_CHECKING:
    from instances.importing.orders import Imported

LINES_SHOWN = 10


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def import_orders(
    orders_file: Annotated[
        list[Path],
        typer.Argument(
            metavar="ORDERS...",
            help="Tables with one order in each row, as CSV, TSV or Excel files. They may be packed as "
            ".gz or .zip.",
        ),
    ],
    output: Annotated[Path, _option("FILE", "Where to write the instance, as .json or .h5.")],
    hubs: Annotated[
        str | None,
        _option("FILE|COUNT", "A table of the hubs, or the number of hubs to place among the orders."),
    ] = None,
    hubs_output: Annotated[
        Path | None,
        _option("FILE.csv", "Also write the hubs as a table, which you can edit and give to --hubs."),
    ] = None,
    network: Annotated[
        Path | None,
        _option(
            "FILE",
            "Take the hubs, the hours, the fleet and all else but the orders from this instance or run file.",
        ),
    ] = None,
    conditions: Annotated[
        Path | None,
        _option(
            "FILE.toml", "Add the fleet, shifts, breaks, costs, rush hours and opening hours of this file."
        ),
    ] = None,
    shops: Annotated[
        Path | None,
        _option("FILE", "A table with the positions of the shops and customers that the orders name."),
    ] = None,
    depot: Annotated[
        str | None,
        _option(
            "NAME|A,B",
            "The depot's name in the table of hubs, or its position as LAT,LON or X,Y. By default, "
            "it is the row named depot, or else the hubs' mean position.",
        ),
    ] = None,
    travel_times: Annotated[
        Path | None,
        _option(
            "FILE",
            "Your own travel times in minutes, as a matrix or as a table with the columns from, to "
            "and minutes.",
        ),
    ] = None,
    speed: Annotated[
        float | None, _option("KM/H", "The vehicles' speed, measured along straight lines. Default: 25.")
    ] = None,
    stop_minutes: Annotated[
        float | None,
        _option(
            "MINUTES", "The time for a stop, which is added to each travel time from --speed. Default: 0."
        ),
    ] = None,
    hours: Annotated[
        str | None,
        _option(
            "HH:MM-HH:MM",
            "The hours of the service, in which vehicles may be out. By default, they cover the orders.",
        ),
    ] = None,
    promise_minutes: Annotated[
        float | None,
        _option("MINUTES", "The time within which a parcel must arrive, once it is ready. Default: 120."),
    ] = None,
    step_minutes: Annotated[
        float | None, _option("MINUTES", "The length of a time step. Default: 10.")
    ] = None,
    vehicles: Annotated[int | None, typer.Option(help="The number of vehicles. Default: 1.")] = None,
    vehicle_capacity: Annotated[
        int | None, typer.Option(help="How many parcels a vehicle holds. Default: 20.")
    ] = None,
    hub_capacity: Annotated[
        int | None, typer.Option(help="How many parcels a hub holds. Default: 20.")
    ] = None,
    test_days: Annotated[
        int,
        typer.Option(
            help="Keep this many of the last days out of the instance, and write them to --test-output."
        ),
    ] = 0,
    test_output: Annotated[
        Path | None, _option("FILE", "Where to write the days of --test-days, as an instance.")
    ] = None,
    resample: Annotated[
        int | None,
        _option("DAYS", "Replace the real days by this many random ones, drawn from the orders of all days."),
    ] = None,
    seed: Seed = 0,
    column: Annotated[
        list[str] | None,
        _option(
            "ROLE=HEADER",
            "Say which column holds what, by its header or its number, as in deadline=Due. Repeat "
            "the flag for each column. docs/import.md lists the roles.",
        ),
    ] = None,
    fixed: Annotated[
        list[str] | None,
        _option(
            "ROLE=VALUE",
            "Give all orders the same value in place of a column, as in origin=Bakery. The flag may "
            "be repeated.",
        ),
    ] = None,
    where: Annotated[
        list[str] | None,
        _option(
            "HEADER=VALUE",
            "Keep only the rows that have this value in this column. HEADER!=VALUE leaves them out "
            "instead. The flag may be repeated.",
        ),
    ] = None,
    dates: Annotated[
        list[str] | None,
        _option(
            "FIRST..LAST",
            "Keep only these days, as in 2026-03-01..2026-03-31. Either end may be left out, and "
            "the flag may be repeated.",
        ),
    ] = None,
    within: Annotated[
        str | None,
        _option(
            "A,B,KM",
            "Keep only the orders that start and end within KM kilometres of the position A,B, "
            "which is LAT,LON or X,Y.",
        ),
    ] = None,
    unit: Annotated[
        str | None, _option("m|km|ft|mi", "The unit of positions that are given as x and y.")
    ] = None,
    time_unit: Annotated[
        str | None,
        _option(
            "UNIT",
            "The unit of times that are plain numbers: milliseconds, seconds, minutes, hours or days; "
            "or clock, if 9.30 is half past nine.",
        ),
    ] = None,
    time_zone: Annotated[
        str | None,
        _option("NAME", "Convert the times that have a UTC offset to this zone, such as Europe/Berlin."),
    ] = None,
    utc: Annotated[
        bool, typer.Option("--utc", help="Read the times that have no offset as UTC. It needs --time-zone.")
    ] = False,
    date_order: Annotated[
        str | None, _option("dmy|mdy|ymd", "The order of day, month and year in a date such as 03/04/2026.")
    ] = None,
    decimal: Annotated[
        str | None,
        _option("point|comma", "The decimal mark, which decides what a number such as 1,234 means."),
    ] = None,
    encoding: Annotated[
        str | None, _option("NAME", "The code page of files that are not in Unicode, such as cp1252.")
    ] = None,
    sheet: Annotated[
        str | None, _option("NAME", "The sheet of a workbook, or the file in a .zip, that holds the orders.")
    ] = None,
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="List bad orders and leave them out, instead of stopping.")
    ] = False,
    skip_same_hub: Annotated[
        bool, typer.Option("--skip-same-hub", help="Leave out the orders that start and end at one hub.")
    ] = False,
    overlap: Annotated[
        str | None,
        _option(
            "copies|distinct",
            "Whether rows that look alike in two exports are copies of one order, or distinct orders.",
        ),
    ] = None,
    repeated_value: Annotated[
        str | None,
        _option(
            "add|once",
            "Whether the values on the rows of one order are added, or one value that counts once.",
        ),
    ] = None,
    walk_km: Annotated[
        float | None,
        _option(
            "KM",
            "An order is never served if its shop or customer is further than this from every hub. "
            "Default: 10, or that of --network.",
        ),
    ] = None,
    strict: Annotated[
        bool | None,
        typer.Option(
            "--strict/--no-strict",
            help="Count the promise from the time at which a parcel is really ready, which is the default. "
            "With --no-strict it counts from the next time step, as in the paper, so a parcel may be late.",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Turn your own orders into an instance.

    Each day that has orders becomes one scenario.
    """
    from instances import files, storage
    from instances.importing import orders
    from instances.importing.options import KM_PER_UNIT, ImportOptions

    def write() -> None:
        hub_source = (
            int(hubs) if hubs and hubs.removeprefix("-").isdecimal() else Path(hubs) if hubs else None
        )
        options = ImportOptions.of(
            files.read_network(network) if network else None,
            name=output.stem,
            hubs=hub_source,
            shops=shops,
            depot=depot,
            travel_times=travel_times,
            speed=speed,
            stop_minutes=stop_minutes,
            hours=hours,
            promise_minutes=promise_minutes,
            step_minutes=step_minutes,
            vehicles=vehicles,
            vehicle_capacity=vehicle_capacity,
            hub_capacity=hub_capacity,
            conditions=conditions,
            test_days=test_days,
            resample=resample,
            seed=seed,
            columns=_by_role("--column", "HEADER", column or []),
            fixed=_by_role("--fixed", "VALUE", fixed or []),
            where=where,
            dates=",".join(dates) if dates else None,
            within=within,
            utc=utc,
            skip_same_hub=skip_same_hub,
            strict=strict,
            overlap=overlap,
            repeated_value=repeated_value,
            walk_km=walk_km,
            unit=unit,
            time_unit=time_unit,
            time_zone=time_zone,
            date_order=date_order,
            decimal=decimal,
            encoding=encoding,
            sheet=sheet,
            skip_bad_rows=skip_bad_rows,
        )
        if bool(test_days) != (test_output is not None):
            raise InputError("--test-days and --test-output: give both or neither")
        inputs = (*orders_file, hubs, shops, travel_times, network, conditions)
        for target, other in ((output, test_output), (test_output, output)):
            if target is not None:
                files.is_hdf5(target)
                storage.require_writable(target, other, *inputs)
        if hubs_output is not None:
            require_sheet(hubs_output, *inputs)
        imported = orders.import_orders(orders_file, options)
        if hubs_output is not None:
            from decomp.tools.export.sheets import hub_sheet

            hub_sheet(imported.instance, KM_PER_UNIT[unit or "km"]).write(hubs_output)
        files.write_instance(imported.instance, output)
        if imported.test is not None and test_output is not None:
            files.write_instance(imported.test, test_output)
        if as_json:
            print_json(vars(imported.report) | {"instance_hash": imported.instance.fingerprint})
        else:
            tell(*_report_lines(imported, output, test_output))
            if hubs_output is not None:
                tell(f"wrote the hubs to {hubs_output}")
        show = say if as_json else tell
        for warning in imported.report.warnings:
            show(f"warning: {warning}")

    if acts_for_all():
        write()


def _by_role(flag: str, meaning: str, pairs: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for pair in pairs:
        role, _, value = (part.strip() for part in pair.partition("="))
        if not value or role in found:
            raise InputError(f"{flag}: give each role once, as ROLE={meaning}, not {pair!r}")
        found[role] = value
    return found


def _some(entries: Sequence[object]) -> str:
    return ", ".join(map(str, entries[:LINES_SHOWN])) + ", ... (--json lists all)" * (
        len(entries) > LINES_SHOWN
    )


def _report_lines(imported: "Imported", output: Path, test_output: Path | None) -> Iterator[str]:
    instance, report = imported.instance, imported.report
    for file in report.files:
        yield f"read {file['file']}: {file['rows']:,} rows ({file['form']})"
        yield "  " + ", ".join(f"{role}={header}" for role, header in file["columns"].items())
        yield from (f"  {note}" for note in file["notes"])
    yield f"kept {report.kept:,} of {report.orders:,} orders"
    orders = [file for file in report.files if "left_out" in file]
    for file in orders:
        place = f"{file['file']}, " * (len(orders) > 1)
        for cause, lines in file["left_out"].items():
            yield f"  left out {len(lines):,}, {cause}: {place}line {_some(lines)}"
    yield from (f"  {fault}" for fault in report.bad_rows[:LINES_SHOWN])
    if days := report.empty_days:
        yield f"  {len(days):,} day(s) have no order left, and are no scenario: {_some(days)}"
    if report.same_hub:
        yield (
            f"  {report.same_hub:,} ({report.same_hub / report.kept:.0%}) start and end at one hub, where "
            "they need a place but no vehicle; --skip-same-hub leaves them out"
        )
    if report.farthest_km:
        yield f"  the farthest shop or customer is {report.farthest_km:.1f} km from its hub"
    if report.too_far:
        yield (
            f"  {report.too_far:,} are over {report.walk_km:g} km from every hub, so are ordered but "
            "never served; --walk-km sets that"
        )
    if report.too_soon:
        yield f"  {report.too_soon:,} are due before any ride can end, so are ordered but never served"
    span = f"{instance.clock_time(0)}-{instance.clock_time(instance.horizon_steps)}"
    yield (
        f"{instance.hubs} hubs, service {span} in {instance.horizon_steps} steps of "
        f"{instance.step_minutes:g} minutes, promise {instance.promise_steps} steps"
    )
    longest = instance.true_travel_minutes[1:, 1:].max()
    assumed = "by the given travel times, stops included"
    if report.speed is not None:
        assumed = f"at {report.speed:g} km/h in straight lines (--speed), "
        assumed += f"with stops of {report.stop_minutes:g} minutes (--stop-minutes)"
    yield f"  rides take up to {longest:.0f} minutes {assumed}"
    if late := report.late_orders:
        yield (
            f"  with --no-strict, {late:,} ({late / report.kept:.0%}) may arrive up to "
            f"{report.most_minutes_late:g} minutes later than promised"
        )
    else:
        yield "  rounding to steps makes no parcel later than promised"
    if instance.conditions:
        yield f"  conditions in use: {', '.join(sorted(instance.conditions))}"
    yield from (f"  {note}" for note in report.notes)
    written = ((instance, report.days, output), (imported.test, report.test_days, test_output))
    for made, days, path in written:
        if made is not None:
            yield (
                f"wrote {len(made.scenarios):,} scenario(s) of {made.expected_parcels:.1f} parcels a day "
                f"to {path}, from {len(days):,} day(s) with orders: {days[0]} to {days[-1]}"
            )


def register(app: typer.Typer) -> None:
    example = "Example: microhub import orders.csv --hubs 5 --hours 09:00-17:00 --output city.json"
    app.command("import", epilog=example)(import_orders)
