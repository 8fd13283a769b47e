"""The mathematics on one process: networks, formulations, kernels and solver back ends."""
