"""Timetables in which each vehicle repeats one loop of hubs."""
