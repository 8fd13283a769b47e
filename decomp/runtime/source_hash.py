"""Which code made a result. Between two releases, the version does not tell."""

import hashlib
from functools import cache
from pathlib import Path

SOURCE_KEY = "microhub_source"  # its name in files
OWN_PACKAGES = ("decomp", "instances", "models")


@cache
def source_hash() -> str:
    """Of all modules as they were at the first call, wherever they are installed."""
    return hash_of_modules(Path(__file__).parents[2])


def hash_of_modules(root: Path) -> str:
    digest = hashlib.sha256()
    for package in OWN_PACKAGES:
        for path in sorted((root / package).rglob("*.py")):
            module = path.relative_to(root).with_suffix("").parts
            if all(map(str.isidentifier, module)):  # else an editor's copy
                digest.update(repr((module, path.read_bytes().replace(b"\r\n", b"\n"))).encode())
    return digest.hexdigest()[:16]
