"""The families of cuts, and the order in which they are asked."""
