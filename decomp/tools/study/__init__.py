"""Experiments described in a file, and run as independent cells."""
