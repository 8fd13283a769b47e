"""Python runs this at the start of every process that a test starts, as conftest.py puts it on PYTHONPATH.

Collecting garbage among the libraries' lasting objects takes a third of a short program's time. The microhub
command avoids that in the same way.
"""

import atexit
import gc

gc.set_threshold(50_000)
atexit.register(gc.freeze)
