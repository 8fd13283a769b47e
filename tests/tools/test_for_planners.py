"""The explanation, the map and the figures, on a day that is worked out by hand."""

import json
from dataclasses import replace

import geojson
import pytest
from matplotlib.figure import Figure
from support import SAMPLES, two_hubs
from typer.testing import CliRunner

from decomp import InputError, Scenario, Schedule, explain, plot, write_instance
from decomp.tools.cli.main import make_app

# West's two parcels for East change at Centre. Only the one that is ready first has no time for a later ride.
TOWN = two_hubs(
    [[1, 3, 0], [1, 3, 1], [1, 4, 0], [2, 3, 7], [3, 3, 0]],
    [],
    travel_steps=[[0, 1, 1, 1, 1], [1, 0, 1, 2, 9], [1, 1, 0, 1, 9], [1, 2, 1, 0, 9], [1, 9, 9, 9, 0]],
    horizon_steps=8,
    promise_steps=4,
    vehicles=3,
    node_names=["Yard", "West", "Centre", "East", "Hill"],
    coordinates=[[0, 0], [-3, 4], [0, 4], [3, 4], [0, -1]],
    projection_centre=[52, 10],
    start_time="09:00",
    step_minutes=30,
)
RELAY = Schedule([[(0, 0), (1, 1), (2, 2), (0, 3)], [(0, 1), (2, 2), (3, 3), (2, 4), (3, 5), (0, 6)], []])


@pytest.fixture
def microhub(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tours.json").write_text(json.dumps({"tours": RELAY.as_lists()}))

    def printed(line, instance=TOWN):
        write_instance(instance, "town.json")
        done = CliRunner().invoke(make_app(), line, catch_exceptions=False)
        assert done.exit_code == 0, done.stderr
        return done.stdout

    return printed


def test_the_explanation_has_the_riders_and_the_hubs_work():
    found = explain(TOWN, RELAY).as_dict()
    assert found["vehicles"] == [
        {"km": 12, "hours": 1.5, "riding_hours": 1.5, "empty_share": pytest.approx(1 - 0.5 / 3)},
        {"km": 18, "hours": 2.5, "riding_hours": 2.5, "empty_share": 0.9},
        None,
    ]
    east = {"hub": "East", "visits": 2, "orders": 1.5, "peak_load": 3, "mean_peak_load": 1.5, "capacity": 9}
    assert found["hubs"][2] == east
    assert found["unvisited_hubs"] == ["Hill"]
    assert (found["changing"], found["needing_a_meeting"]) == (1, 0.5)
    assert found["meetings"] == [{"hub": "Centre", "at": "10:00", "vehicles": [1, 2], "parcels": 0.5}]
    assert found["out_of_reach"] == {"too_far": 0.5, "too_late": 0.5, "off_hours": 0}
    assert found["refused"] == {"too_far": 1, "no_connection": 0, "no_room": 0}


def test_orders_are_out_of_reach_before_a_hub_opens_after_it_closes_and_with_too_little_time():
    day = Scenario([[1, 2, 0], [1, 2, 7], [1, 2, 7], [1, 2, 4], [1, 2, 4]], deadlines=[3, 10, 12, 5, 7])
    travel = [[0, 1, 1], [1, 0, 2], [1, 2, 0]]
    instance = two_hubs(day, travel_steps=travel, horizon_steps=12, hub_hours=[[3, 6], [0, 12]])
    found = explain(instance, Schedule([[]])).as_dict()
    assert found["out_of_reach"] == {"too_far": 1, "too_late": 2, "off_hours": 1}
    assert found["refused"]["no_connection"] == 1


def test_python_and_the_command_explain_alike(microhub):
    explanation = explain(TOWN, RELAY)
    assert str(explanation) in microhub("evaluate town.json tours.json")
    assert (
        explanation.as_dict().items() <= json.loads(microhub("evaluate town.json tours.json --json")).items()
    )
    for line in (
        "0.50 too close to closing time",
        "vehicle 2 is out for 2.5 h and rides for 2.5 h (18.0 km in straight lines), 90% of that time empty",
        "Centre, 10:00, vehicles 1 and 2: 0.50 a day",
        "no vehicle visits:\n  Hill, where 0.50 orders a day need one",
    ):
        assert line in str(explanation)
    assert " km" not in str(explain(replace(TOWN, coordinates=None), RELAY))


def test_figures_are_objects_that_keep_names_as_text_outside_our_style(tmp_path):
    instance = replace(TOWN, node_names=["Yard", r"$\nonsense$", "Centre", "East", "Hill"])
    for figure in (plot(instance, RELAY), explain(instance, RELAY).figure()):
        assert isinstance(figure, Figure)
        figure.savefig(tmp_path / "a.svg")
        assert "nonsense" in (tmp_path / "a.svg").read_text("utf-8")
    with pytest.raises(InputError, match="schedule: must be of type Schedule"):
        plot(TOWN, RELAY.tours)


def opened(microhub, instance, flags=""):
    microhub(f"export geojson town.json tours.json --output a.geojson {flags}", instance)
    with open("a.geojson", encoding="utf-8") as file:
        collection = geojson.load(file)
    assert isinstance(collection, geojson.FeatureCollection) and collection.is_valid
    return collection


def test_a_geojson_reader_finds_the_hubs_where_they_are(microhub):
    collection = opened(microhub, TOWN)
    assert collection == geojson.loads((SAMPLES / "map-v1.geojson").read_text("utf-8"))
    places = {one.properties["name"]: one.geometry.coordinates for one in collection.features[:5]}
    # A degree of latitude is 111.2 km, and at 52 degrees north one of longitude is 68.4 km.
    assert places["East"] == pytest.approx([10 + 3 / 68.4, 52 + 4 / 111.2], abs=1e-4)
    links = {(one.properties["from"], one.properties["to"]): one for one in collection.features[5:]}
    assert sum(link.properties["rides"] for link in links.values()) == 8
    assert links["Centre", "East"].geometry.coordinates == [places["Centre"], places["East"]]
    assert links["Centre", "East"].properties["departures"] == "at 10:00, 11:00"


@pytest.mark.parametrize("longitude", [179.99, -179.99, 180])
def test_a_link_across_longitude_180_is_cut_there(longitude, microhub):
    links = opened(microhub, replace(TOWN, projection_centre=[-17, longitude])).features[5:]
    for link in links:
        is_cut = link.geometry.type == "MultiLineString"
        parts = link.geometry.coordinates if is_cut else [link.geometry.coordinates]
        assert all(start != end and abs(start[0] - end[0]) < 0.1 for start, end in parts)
        if is_cut:
            (start, (edge, latitude)), (other_edge, end) = parts
            assert abs(edge) == 180 and other_edge == [-edge, latitude]
            assert min(start[1], end[1]) <= latitude <= max(start[1], end[1])
    assert any(link.geometry.type == "MultiLineString" for link in links) == (longitude != 180)


def test_hubs_without_latitudes_go_around_the_depot_and_those_without_positions_nowhere(microhub, caplog):
    planar = replace(TOWN, projection_centre=None, coordinates=[(x + 500, y) for x, y in TOWN.coordinates])
    assert opened(microhub, planar, "--depot 52,10") == opened(microhub, TOWN)
    assert not caplog.records
    assert opened(microhub, planar).features[0].geometry.coordinates == [0, 0]
    assert not any(one.geometry for one in opened(microhub, replace(TOWN, coordinates=None)).features)
    assert len(caplog.records) == 2
