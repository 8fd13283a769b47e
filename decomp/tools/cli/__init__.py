"""The `microhub` command: a thin shell over the public API."""
