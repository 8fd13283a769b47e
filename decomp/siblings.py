"""The packages `instances` and `models` have common names, which a user's files may share."""

import sys
from importlib import util
from pathlib import Path


def claim_siblings() -> None:
    """Take the names from a mere folder of data, and refuse to take them from a user's module."""
    for name in ("instances", "models"):
        ours = Path(__file__).parents[1] / name / "__init__.py"
        found = getattr(sys.modules[name], "__spec__", None) if name in sys.modules else util.find_spec(name)
        if found is not None and found.origin is not None:
            if Path(found.origin).resolve() != ours.resolve():
                theirs = Path(found.origin).parent if found.submodule_search_locations else found.origin
                raise ImportError(f"{theirs} hides microhub's own package {name!r}; rename it")
        elif (spec := util.spec_from_file_location(name, ours)) is not None:
            # Modules in such a folder stay importable, behind ours.
            spec.submodule_search_locations = [
                str(ours.parent),
                *((found and found.submodule_search_locations) or ()),
            ]
            sys.modules[name] = util.module_from_spec(spec)
