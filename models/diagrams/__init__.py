"""Decision diagrams over the moves of a whole fleet: relaxed for bounds, and restricted for schedules."""
