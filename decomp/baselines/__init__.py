"""What the decompositions are compared with: the extensive form."""
