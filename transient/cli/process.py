"""Settings for the whole process, which a command may make and a library must not: Ctrl-C, plugins and memory."""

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

_FIRST_COLLECTION, _LATER_COLLECTIONS = 500_000, 100_000  # new objects before each search for garbage
_M_ARENA_MAX = -8  # a parameter of glibc's mallopt


@contextmanager
def reliable_interrupts(exit_code: int) -> Iterator[None]:
    """Makes Ctrl-C, whenever it comes, raise KeyboardInterrupt in the caller or else end the process quietly."""
    previous_hook = sys.unraisablehook

    def repeat_interrupt(ignored: "sys.UnraisableHookArgs") -> None:
        """Python would print and ignore an interrupt in a finaliser, or in one of the compiler's callbacks."""
        if isinstance(ignored.exc_value, KeyboardInterrupt):
            threading.Timer(0.05, interrupt_main).start()
        else:
            previous_hook(ignored)

    in_main_thread = threading.current_thread() is threading.main_thread()
    if installed := in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, partial(_interrupt, exit_code))
    sys.unraisablehook = repeat_interrupt
    try:
        yield
    finally:
        sys.unraisablehook = previous_hook
        if installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _interrupt(exit_code: int, number: int, frame: FrameType | None) -> None:
    """During an import it ends the process at once, since a library would hide it or report a broken install."""
    while frame is not None:
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            with suppress(OSError, RuntimeError, AttributeError):
                sys.stdout.flush()
                os.write(2, b"Stopped.\n")
            os._exit(exit_code)
        frame = frame.f_back
    raise KeyboardInterrupt


def skip_plugins() -> None:
    """Pydantic would read the metadata of every installed package, in search of plugins that no command uses."""
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")


def tune_memory() -> None:
    # Importing numba makes many long-lived objects. Searching them for garbage, repeatedly and again at the exit, takes
    # longer than an instant forecast does.
    gc.set_threshold(_FIRST_COLLECTION)
    gc.callbacks.append(lambda phase, details: gc.set_threshold(_LATER_COLLECTIONS))
    atexit.register(gc.freeze)
    if sys.platform == "linux":
        import ctypes

        # Each thread would have a heap of its own, whose free space no other can use. Kernels allocate nothing, so
        # the threads do not have to wait for a shared one.
        with suppress(AttributeError, OSError):
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
