"""What a command sets for its whole process, and a library must not: Ctrl-C, and how memory is managed."""

import atexit
import gc
import os
import signal
import sys
import threading
from _thread import interrupt_main
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from types import FrameType

_MOST_ARENAS = -8  # M_ARENA_MAX, of glibc's mallopt


@contextmanager
def reliable_interrupts(exit_code: int) -> Iterator[None]:
    """Wherever Ctrl-C falls, it raises KeyboardInterrupt in the caller, or else ends the process quietly."""
    usual_hook = sys.unraisablehook

    def ask_again(ignored: "sys.UnraisableHookArgs") -> None:
        """Python would print it and go on, if it falls in a finaliser or in one of the compiler's callbacks."""
        if isinstance(ignored.exc_value, KeyboardInterrupt):
            threading.Timer(0.05, interrupt_main).start()
        else:
            usual_hook(ignored)

    in_main_thread = threading.current_thread() is threading.main_thread()
    if ours := in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, partial(_interrupt, exit_code))
    sys.unraisablehook = ask_again
    try:
        yield
    finally:
        sys.unraisablehook = usual_hook
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _interrupt(exit_code: int, number: int, frame: FrameType | None) -> None:
    """In an import it ends the process at once. A library would else report it as a broken install, or swallow it."""
    while frame is not None:
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            with suppress(OSError, RuntimeError, AttributeError):
                sys.stdout.flush()
                os.write(2, b"Stopped.\n")
            os._exit(exit_code)
        frame = frame.f_back
    raise KeyboardInterrupt


def tune_memory() -> None:
    # Importing numba makes many objects that all stay. Looking through them for garbage, again and again and once more
    # at the exit, takes longer than an instant forecast does.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    if sys.platform == "linux":
        import ctypes

        # Each thread would have a heap of its own, whose free space no other can use. Kernels allocate nothing, so
        # the threads do not have to wait for a shared one.
        with suppress(AttributeError, OSError):
            ctypes.CDLL(None).mallopt(_MOST_ARENAS, 1)
