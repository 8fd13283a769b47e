"""Searches over whole tours: local search for any fleet, and the exact tour search for one vehicle."""
