"""Brings the public names of `instances` and `models` to where lazy-loader can find them."""

# ruff: noqa: F401
from instances.checker import check_plan
from instances.conditions import apply_conditions
from instances.errors import InputError
from instances.files import read_instance, write_instance
from instances.fleet import Break, VehicleGroup
from instances.generator import generate
from instances.instance import Instance, Scenario
from instances.network import TravelPeriod
from instances.planned_on import read_schedule
from instances.schedule import Schedule
