"""Importing orders that a test writes out."""

from pathlib import Path

from decomp import import_orders

HUBS = "hub,x,y\nNord,0,4.5\nDepot,0,0\nSüd,0,-9\n"
ORDERS = """order,time,origin,customer_x,customer_y
1,2026-03-02 13:31,Nord,0.5,-7.25
2,2026-03-02 09:00,Süd,1.5,3.75
3,2026-03-14 09:10,Süd,0.5,-8.5
"""
DAYS = [[[2, 1, 0], [1, 2, 28]], [[2, 2, 1]]]


def saved(folder, name, content):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def imported(folder, orders=ORDERS, hubs=HUBS, **changes):
    """`orders` is a file or its content, or a list of those."""
    settings = {"promise_minutes": 65, "hours": "09:00-15:00", "unit": "km"} | changes
    hubs = saved(folder, "hubs.csv", hubs) if isinstance(hubs, str | bytes) else hubs
    paths = [
        one if isinstance(one, Path) else saved(folder, f"orders{number or ''}.csv", one)
        for number, one in enumerate(orders if isinstance(orders, list) else [orders])
    ]
    return import_orders(paths, hubs=hubs, **settings)


def days_of(instance):
    return [day.parcels.tolist() for day in instance.scenarios]


def at_times(*times):
    return "time;origin;destination\n" + "".join(f"{time};Nord;Süd\n" for time in times)


def notes_of(found):
    return "\n".join(note for file in found.report.files for note in file["notes"])
