"""Benders decomposition: the master, its cut families and its search tree."""
