"""Keep a gfortran program from turning floating-point exceptions into crashes.

A program built with `-ffpe-trap`, as Debian's XFOIL is, calls `_gfortran_set_fpe` when it starts.
Preloading a library in which that function does nothing leaves the traps off. The library is so
small that it is written here field by field, so users need no compiler. Programs that never call
the function are not affected.

References
----------
System V Application Binary Interface, chapters 4 and 5 (object files, dynamic linking).
"""

import contextlib
import os
import platform
import struct
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

_LIBRARY_NAME = "no_fp_traps.so"

# Processor: ELF machine number, ELF flags, and the instruction that returns from a function.
_PROCESSORS = {
    "x86_64": (62, 0, b"\xc3"),
    "aarch64": (183, 0, struct.pack("<I", 0xD65F03C0)),
    "ppc64le": (21, 2, struct.pack("<I", 0x4E800020)),
}
_PT_LOAD, _PT_DYNAMIC, _PT_GNU_STACK = 1, 2, 0x6474E551
_DT_NULL, _DT_HASH, _DT_STRTAB, _DT_SYMTAB, _DT_STRSZ, _DT_SYMENT = 0, 4, 5, 6, 10, 11
_READ_EXECUTE, _READ_WRITE = 5, 6
_ET_DYN, _GLOBAL_FUNCTION = 3, 0x12
_LARGEST_PAGE = 0x10000


@contextlib.contextmanager
def traps_disabled(folder: Path) -> Iterator[dict[str, str]]:
    """Yield the environment variables that disable the traps of a program started in `folder`."""
    if sys.platform != "linux" or platform.machine() not in _PROCESSORS:
        yield {}
        return
    library = folder / _LIBRARY_NAME
    with contextlib.ExitStack() as stack:
        if not _allows_programs(folder):
            others = filter(_allows_programs, (tempfile.gettempdir(), os.getcwd(), "/var/tmp", "/dev/shm"))
            home = stack.enter_context(tempfile.TemporaryDirectory(dir=next(others, folder)))
            library.symlink_to(Path(home, _LIBRARY_NAME))
        library.write_bytes(_library_with_empty_function("_gfortran_set_fpe"))
        # LD_PRELOAD is split at these characters and has no quoting.
        entry = f"./{_LIBRARY_NAME}" if set(" :$") & set(str(library)) else str(library)
        yield {"LD_PRELOAD": f"{os.environ.get('LD_PRELOAD', '')} {entry}".strip()}


def _allows_programs(folder: str | Path) -> bool:
    return os.access(folder, os.W_OK) and not os.statvfs(folder).f_flag & os.ST_NOEXEC


def _library_with_empty_function(name: str) -> bytes:
    machine, flags, return_instruction = _PROCESSORS[platform.machine()]
    names = b"\0" + name.encode() + b"\0"
    header_size, segment_size, symbol_size = 64, 56, 24
    dynamic_at, hash_at, symbols_at, code_at, names_at = 0x140, 0x1A0, 0x1C0, 0x200, 0x210
    size = names_at + len(names)

    def segment(kind: int, access: int, offset: int, address: int, length: int, align: int) -> bytes:
        return struct.pack("<2I6Q", kind, access, offset, address, address, length, length, align)

    tags = {
        _DT_HASH: hash_at,
        _DT_SYMTAB: symbols_at,
        _DT_SYMENT: symbol_size,
        _DT_STRTAB: names_at,
        _DT_STRSZ: len(names),
        _DT_NULL: 0,
    }
    dynamic = b"".join(struct.pack("<2Q", *entry) for entry in tags.items())
    # The loader writes to the dynamic table, so the file is mapped a second time, as data.
    segments = [
        segment(_PT_LOAD, _READ_EXECUTE, 0, 0, size, _LARGEST_PAGE),
        segment(_PT_LOAD, _READ_WRITE, 0, _LARGEST_PAGE, size, _LARGEST_PAGE),
        segment(_PT_DYNAMIC, _READ_WRITE, dynamic_at, _LARGEST_PAGE + dynamic_at, len(dynamic), 8),
        segment(_PT_GNU_STACK, _READ_WRITE, 0, 0, 0, 16),
    ]
    identity = b"\x7fELF\x02\x01\x01"  # 64 bits, little-endian, version 1
    header = struct.pack("<16s2HI3QI", identity, _ET_DYN, machine, 1, 0, header_size, 0, flags)
    header += struct.pack("<6H", header_size, segment_size, len(segments), 0, 0, 0)
    function = struct.pack("<I2BH2Q", 1, _GLOBAL_FUNCTION, 0, 1, code_at, len(return_instruction))
    parts = {
        0: header + b"".join(segments),
        dynamic_at: dynamic,
        hash_at: struct.pack("<5I", 1, 2, 1, 0, 0),  # one bucket, which holds symbol 1 of 2
        symbols_at: bytes(symbol_size) + function,
        code_at: return_instruction,
        names_at: names,
    }
    image = bytearray(size)
    for offset, part in parts.items():
        image[offset : offset + len(part)] = part
    return bytes(image)
