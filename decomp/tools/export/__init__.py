"""Files for people and for other solvers."""
