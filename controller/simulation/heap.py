"""Lets SUMO load its network into unbroken memory, as it does in a process of its own.

On some networks, who goes first at a turn depends on the order of the addresses at which SUMO 1.28 has loaded the
junction. In a heap with holes that order varies, and with it the traffic for one seed: without this, 6 of 12 runs
of cologne1 differed from plain SUMO. The portable cure, a process of its own over TraCI, took seven times as long.

SUMO leaks a few bytes in each load, which keep that stretch of the heap from shrinking. So each load of cologne8 leaves
40 kB in memory, and adds 0.3 ms to every later one.
"""

import ctypes
import platform
from collections.abc import Iterator
from contextlib import contextmanager

# Large blocks first, then every size that glibc caches separately.
_SIZES = (*(2**power for power in range(20, 10, -1)), *range(1_032, 23, -16))
_MOST_BLOCKS = 200_000  # of one size


class _Usage(ctypes.Structure):
    """glibc's mallinfo. Its last field is the size of the free top of the heap."""

    _fields_ = (("others", ctypes.c_int * 9), ("top", ctypes.c_uint))


@contextmanager
def holes_filled() -> Iterator[None]:
    """Take every free block below the top of the heap, and give them back afterwards. It needs glibc."""
    if platform.libc_ver()[0] != "glibc":
        yield
        return
    libc = ctypes.CDLL(None)
    libc.malloc.restype = libc.sbrk.restype = ctypes.c_void_p
    libc.malloc.argtypes = libc.malloc_trim.argtypes = libc.sbrk.argtypes = [ctypes.c_size_t]
    libc.free.argtypes, libc.mallinfo.restype = [ctypes.c_void_p], _Usage
    # Each block holds the address of the one before. A list of them would leave new holes as it grew.
    last = None
    try:
        libc.malloc_trim(0)  # which also joins the small free blocks
        top = libc.sbrk(0) - libc.mallinfo().top
        for size in _SIZES:
            for _ in range(_MOST_BLOCKS):
                if (block := libc.malloc(size)) is None:
                    break
                ctypes.c_void_p.from_address(block).value, last = last, block
                if block >= top:
                    break
        yield
    finally:
        while last:
            block, last = last, ctypes.c_void_p.from_address(last).value
            libc.free(block)
        libc.malloc_trim(0)  # or the pages that were touched here would stay in memory
