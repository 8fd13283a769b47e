"""microhub's public API, which `__init__.pyi` lists. All else is private, and may change in any release.

Each name is imported on first use, so that the command starts quickly.
"""

import lazy_loader

from decomp.siblings import claim_siblings

claim_siblings()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
