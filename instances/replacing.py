"""Replacing a file in one step, so that its links and permissions stay as they were."""

import errno
import os
import stat
from contextlib import suppress
from pathlib import Path

from instances.errors import warn

_ACCESS_LIST = "system.posix_acl_access"


def file_behind(path: str | os.PathLike[str]) -> Path:
    """The file that a write to `path` replaces or makes. Raises OSError with the cause if none may be."""
    target = Path(os.path.realpath(path))
    folder = target.parent if os.path.islink(path) else Path(path).parent
    with suppress(FileNotFoundError, NotADirectoryError):
        mode = os.stat(path).st_mode
        if stat.S_ISDIR(mode):
            raise OSError(errno.EISDIR, "it is a folder")
        if not stat.S_ISREG(mode):
            raise OSError(errno.EINVAL, "it is a device or a pipe, not a file")
        if not os.access(target, os.W_OK):
            raise OSError(errno.EACCES, "it is write-protected")
    if not folder.is_dir():
        raise OSError(errno.ENOENT, f"the folder {folder} does not exist")
    if not os.access(folder, os.W_OK):
        raise OSError(errno.EACCES, f"no permission for the folder {folder}")
    return target


def replace(target: Path, successor: Path) -> None:
    """Rename `successor`, a file or a folder, to `target`, with the permissions of what it replaces."""
    try:
        old = target.stat()
    except FileNotFoundError:
        os.replace(successor, target)
        return
    _copy_permissions(target, old, successor)
    os.replace(successor, target)
    # Writing in place would reach all names of the file, but a kill could then leave half of it.
    if stat.S_ISREG(old.st_mode) and old.st_nlink > 1:
        warn(f"{target}: its other hard links keep the old content; a symbolic link would follow")


def _copy_permissions(source: Path, old: os.stat_result, successor: Path) -> None:
    """As far as this user and this file system allow: only root can give a file away."""
    with suppress(OSError):
        os.chown(successor, -1, old.st_gid)
    if hasattr(os, "listxattr"):
        with suppress(OSError):
            os.removexattr(successor, _ACCESS_LIST)  # the folder's default, which the old file may not have
        with suppress(OSError):
            for name in os.listxattr(source):
                with suppress(OSError):
                    os.setxattr(successor, name, os.getxattr(source, name))
    with suppress(OSError):
        os.chmod(successor, stat.S_IMODE(old.st_mode))
    with suppress(OSError):
        os.chown(successor, old.st_uid, -1)
