"""microhub import"""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from decomp.tools.cli.shared import AsJson, Seed, acts_for_all, print_json
from instances.errors import InputError

if TYPE_CHECKING:
    from instances.importing.orders import Imported

LINES_SHOWN = 10


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def import_orders(
    orders_file: Annotated[Path, typer.Argument(metavar="ORDERS", help="CSV, TSV or Excel, an order a row.")],
    output: Annotated[Path, _option("FILE", "Where to write the instance, as .json or .h5.")],
    hubs: Annotated[str | None, _option("FILE|COUNT", "A table of hubs, or how many to place.")] = None,
    shops: Annotated[Path | None, _option("FILE", "A table of the shops that the orders name.")] = None,
    depot: Annotated[str | None, _option("NAME|A,B", "Its row among the hubs, or its position.")] = None,
    travel_times: Annotated[Path | None, _option("FILE", "A matrix of minutes between the nodes.")] = None,
    speed: Annotated[float | None, _option("KM/H", "Along straight lines. Default: 25.")] = None,
    stop_minutes: Annotated[float | None, _option("MINUTES", "Added to each move. Default: 0.")] = None,
    hours: Annotated[str | None, _option("HH:MM-HH:MM", "Service hours. Default: from the orders.")] = None,
    promise_minutes: Annotated[float, _option("MINUTES", "From ready to due.")] = 120,
    step_minutes: Annotated[float, _option("MINUTES", "Length of a time step.")] = 10,
    vehicles: Annotated[int, typer.Option(help="Size of the fleet.")] = 1,
    vehicle_capacity: Annotated[int, typer.Option(help="Parcels that a vehicle holds.")] = 20,
    hub_capacity: Annotated[int, typer.Option(help="Parcels that a hub holds.")] = 20,
    test_days: Annotated[int, typer.Option(help="Hold out the last so many days.")] = 0,
    test_output: Annotated[Path | None, _option("FILE", "Where to write the days held out.")] = None,
    resample: Annotated[int | None, _option("DAYS", "Draw this many days from the orders.")] = None,
    seed: Seed = 0,
    column: Annotated[list[str] | None, _option("ROLE=HEADER", "Your header for a column; repeat.")] = None,
    unit: Annotated[str | None, _option("m|km|ft|mi", "Of planar positions.")] = None,
    time_unit: Annotated[
        str | None, _option("UNIT", "Of bare numbers: seconds, minutes, hours, days.")
    ] = None,
    time_zone: Annotated[str | None, _option("NAME", "Convert UTC times, as to Europe/Berlin.")] = None,
    date_order: Annotated[str | None, _option("dmy|mdy|ymd", "How to read 03/04/2026.")] = None,
    decimal: Annotated[str | None, _option("point|comma", "How to read 1,234.")] = None,
    encoding: Annotated[str | None, _option("NAME", "The code page of text that is not Unicode.")] = None,
    sheet: Annotated[str | None, _option("NAME", "The workbook's sheet with the orders.")] = None,
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="List bad orders and leave them out, instead of stopping.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Turn your own orders into an instance, with one scenario a day."""
    from instances import files, storage
    from instances.importing import orders
    from instances.importing.options import ImportOptions

    def write() -> None:
        hub_source = (
            int(hubs) if hubs and hubs.removeprefix("-").isdecimal() else Path(hubs) if hubs else None
        )
        options = ImportOptions(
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
            test_days=test_days,
            resample=resample,
            seed=seed,
            columns=_headers_by_role(column or []),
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
        inputs = (orders_file, hubs, shops, travel_times)
        for target, other in ((output, test_output), (test_output, output)):
            if target is not None:
                files.is_hdf5(target)
                storage.require_writable(target, other, *inputs)
        imported = orders.import_orders(orders_file, options)
        files.write_instance(imported.instance, output)
        if imported.test is not None and test_output is not None:
            files.write_instance(imported.test, test_output)
        if as_json:
            print_json(vars(imported.report) | {"instance_hash": imported.instance.fingerprint})
        else:
            print(*_report_lines(imported, output, test_output), sep="\n")

    if acts_for_all():
        write()


def _headers_by_role(pairs: list[str]) -> dict[str, str]:
    headers: dict[str, str] = {}
    for pair in pairs:
        role, _, header = (part.strip() for part in pair.partition("="))
        if not header or role in headers:
            raise InputError(f"--column: give each role once, as ROLE=HEADER, not {pair!r}")
        headers[role] = header
    return headers


def _report_lines(imported: "Imported", output: Path, test_output: Path | None) -> Iterator[str]:
    instance, report = imported.instance, imported.report
    for file in report.files:
        yield f"read {file['file']}: {file['rows']:,} rows ({file['form']})"
        yield "  " + ", ".join(f"{role}={header}" for role, header in file["columns"].items())
        yield from (f"  {note}" for note in file["notes"])
    yield f"kept {report.kept:,} of {report.orders:,} orders"
    for cause, lines in report.left_out.items():
        more = ", ... (--json lists all)" * (len(lines) > LINES_SHOWN)
        yield f"  left out {len(lines):,}, {cause}: line {', '.join(map(str, lines[:LINES_SHOWN]))}{more}"
    yield from (f"  {fault}" for fault in report.bad_rows[:LINES_SHOWN])
    if report.same_hub:
        yield f"  {report.same_hub:,} start and end at one hub, where they need a place but no vehicle"
    if report.farthest_km:
        yield f"  the farthest shop or customer is {report.farthest_km:.1f} km from its hub"
    span = f"{instance.clock_time(0)}-{instance.clock_time(instance.horizon_steps)}"
    yield (
        f"{instance.hubs} hubs, service {span} in {instance.horizon_steps} steps of "
        f"{instance.step_minutes:g} minutes, promise {instance.promise_steps} steps"
    )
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
