"""What the decompositions are compared with: the extensive form, and the paper's best-scenario policy."""
