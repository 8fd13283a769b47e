"""Tables, figures and the page of a study."""

import os
import sys
from contextlib import suppress

# Figures go straight to files and need no backend. But Matplotlib cannot be imported while MPLBACKEND
# names one that it does not know, such as that of a notebook in another environment.
if "matplotlib" not in sys.modules and os.environ.get("MPLBACKEND"):
    _backend = os.environ.pop("MPLBACKEND")
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = _backend
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = _backend
