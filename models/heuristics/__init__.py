"""Schedules without a proof: local search with its kernels, and the paper's fixed tour."""
