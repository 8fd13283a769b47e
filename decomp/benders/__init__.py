"""Benders decomposition. The main loop is in `algorithm`."""
