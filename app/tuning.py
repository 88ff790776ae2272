"""Settings for a process that is Mastwatch's own. They are to be made before numpy is imported."""

import atexit
import ctypes
import gc
import os
import sys

_M_ARENA_MAX = -8  # From <malloc.h>.


def tune_process() -> None:
    # glibc returns freed memory to the system until it has seen one large block freed. Fetching that memory
    # again for each temporary array would take two thirds of the time of the window statistics.
    bytes(16 * 1024 * 1024)
    # It would also keep freed memory apart for each of up to eight threads a core.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_ARENA_MAX, 2)
    # The matrices here are tiny, and OpenBLAS's idle threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Arrow's own allocator would keep a further 30 MiB.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    # A thread that comes back from numpy or a socket would otherwise wait 5 ms for one that runs Python.
    sys.setswitchinterval(0.0005)
    # Imports and batches of messages make objects by the thousand, and by default each 700 set off a search for cycles.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)  # The last search would free only what the exit frees anyway.
