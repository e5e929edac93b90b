"""The allocator's settings for a process that runs the engine over and over."""

import ctypes
import platform

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3


def keep_freed_memory() -> None:
    """glibc otherwise returns each step's tensors to the kernel, at up to a thousand page faults a question."""
    if platform.libc_ver()[0] == "glibc":
        # These are the ceilings to which glibc would raise them by itself.
        ctypes.CDLL(None).mallopt(M_MMAP_THRESHOLD, 32 * 2**20)
        ctypes.CDLL(None).mallopt(M_TRIM_THRESHOLD, 64 * 2**20)
