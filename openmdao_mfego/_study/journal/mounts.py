"""The kind of file system that holds a path."""

import os
import re
from contextlib import suppress
from pathlib import Path

_LOCAL = {"ext2", "ext3", "ext4", "xfs", "btrfs", "zfs", "f2fs", "tmpfs", "overlay", "vfat", "exfat", "ntfs3"}


def file_system_of(path: str | Path) -> str | None:
    """Linux's name for it, such as 'ext4', 'nfs4' or 'cifs'. None on other systems."""
    place, kinds = Path(os.path.realpath(path)), {}
    with suppress(OSError):
        for line in Path("/proc/mounts").read_bytes().splitlines():
            _, point, kind = line.split(b" ")[:3]
            point = re.sub(rb"\\([0-7]{3})", lambda octal: bytes([int(octal[1], 8)]), point)
            kinds[Path(os.fsdecode(point))] = os.fsdecode(kind)
    return next((kinds[each] for each in (place, *place.parents) if each in kinds), None)


def is_local(path: str | Path) -> bool:
    """Whether it is known to be on a disk of this machine."""
    return file_system_of(path) in _LOCAL
