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
from types import FrameType

INTERRUPTED = 130  # the exit code
_MOST_ARENAS = -8  # M_ARENA_MAX, of glibc's mallopt


@contextmanager
def quiet_interrupts() -> Iterator[None]:
    """Ctrl-C ends the command with no traceback, wherever it falls."""
    usual_hook = sys.unraisablehook

    def ask_again(ignored: "sys.UnraisableHookArgs") -> None:
        """Python would print it and go on, if it falls in a finaliser or in one of the compiler's callbacks."""
        if isinstance(ignored.exc_value, KeyboardInterrupt):
            threading.Timer(0.05, interrupt_main).start()
        else:
            usual_hook(ignored)

    ours = threading.current_thread() is threading.main_thread()
    if ours := ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
    sys.unraisablehook = ask_again
    try:
        yield
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        sys.exit(INTERRUPTED)
    finally:
        sys.unraisablehook = usual_hook
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _interrupt(number: int, frame: FrameType | None) -> None:
    """In an import it ends the process at once. A library would else report it as a broken install, or swallow it."""
    while frame is not None:
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            with suppress(OSError, RuntimeError, AttributeError):
                sys.stdout.flush()
                os.write(2, b"Stopped.\n")
            os._exit(INTERRUPTED)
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
