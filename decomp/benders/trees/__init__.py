"""The trees: one over the whole day, and one for each block of it."""
