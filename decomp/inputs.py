"""Brings the public names of `instances` and `models` to where lazy-loader can find them."""

# ruff: noqa: F401
from instances.errors import InputError
from instances.files import read_instance, read_schedule, write_instance
from instances.generator import generate
from instances.instance import Instance, Scenario
from instances.schedule import Schedule
from models.formulation.checker import check_plan
