"""Make up the town of the tutorial: python examples/make_orders.py FOLDER"""

import csv
import random
import sys
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

HUBS = {
    "Depot": (52.3050, 10.5200),
    "Old Town": (52.2650, 10.5200),
    "Harbour": (52.2900, 10.4800),
    "University": (52.2850, 10.5650),
    "Südpark": (52.2350, 10.5350),
}
SHOPS = {
    "Bakery": (52.2641, 10.5232),
    "Bookshop": (52.2668, 10.5171),
    "Café Olé": (52.2839, 10.5611),
    "Fishmonger": (52.2912, 10.4835),
    "Florist": (52.2377, 10.5322),
    "Pharmacy": (52.2622, 10.5188),
}
# For each file: its first Monday, its weeks and its seed.
MONTHS = {
    "january": (datetime(2026, 1, 5, 9), 2, 1),
    "february": (datetime(2026, 2, 2, 9), 2, 2),
    "orders": (datetime(2026, 3, 2, 9), 3, 0),
}
# For a working day: each hub's places and hours. The others keep the defaults.
HUB_TERMS = {"Old Town": (40, ""), "Harbour": (12, "07:00-12:30"), "University": ("", "10:00-18:00")}
ORDER_COLUMNS = ("order", "time", "shop", "customer_lat", "customer_lon")


def orders(first_monday: datetime, weeks: int, seed: int) -> list[tuple[int, str, str, str, str]]:
    """Working days with 25 to 35 orders. Only `random()` is the same in every version of Python."""
    draw = random.Random(seed).random
    rows = []
    for day in (7 * week + weekday for week in range(weeks) for weekday in range(5)):
        for minute in sorted(int(250 * draw()) - 10 for _ in range(25 + int(11 * draw()))):
            ready = first_monday + timedelta(days=day, minutes=minute)
            shop = list(SHOPS)[int(len(SHOPS) * draw())]
            customer = (f"{52.225 + 0.075 * draw():.5f}", f"{10.46 + 0.12 * draw():.5f}")
            rows.append((len(rows) + 1, f"{ready:%Y-%m-%d %H:%M}", shop, *customer))
    return rows


def with_terms(rows: list[tuple[int, str, str, str, str]]) -> Iterator[tuple[object, ...]]:
    """Every third order is express, and every third has a window. The others leave their deadline blank."""
    for row in rows:
        ready = datetime.fromisoformat(row[1])
        express = (f"{ready + timedelta(minutes=75):%H:%M}", "4.50")
        window = (f"{ready.hour + 2}:00-{ready.hour + 3}:00", "2.00")
        yield (*row, *(express, window, ("", "1.50"))[row[0] % 3])


def main(folder: Path) -> None:
    tables = {
        "hubs": [("hub", "lat", "lon"), *((name, *place) for name, place in HUBS.items())],
        "shops": [("shop", "lat", "lon"), *((name, *place) for name, place in SHOPS.items())],
        **{name: [ORDER_COLUMNS, *orders(*month)] for name, month in MONTHS.items()},
        "april": [(*ORDER_COLUMNS, "due", "fee"), *with_terms(orders(datetime(2026, 4, 13, 9), 2, 3))],
        "hub-hours": [
            ("hub", "lat", "lon", "capacity", "hours"),
            *((name, *place, *HUB_TERMS.get(name, ("", ""))) for name, place in HUBS.items()),
        ],
    }
    # February comes from another program, with its columns the other way round and semicolons between them.
    tables["february"] = [row[::-1] for row in tables["february"]]
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in tables.items():
        with open(folder / f"{name}.csv", "w", encoding="utf-8", newline="") as file:
            separator = ";" if name == "february" else ","
            csv.writer(file, delimiter=separator, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__))
