"""The exact value of a schedule. `exact` is the way in, and the other modules are its kernels."""
