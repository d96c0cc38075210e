"""The `transient` command."""

import atexit
import gc
import io
import sys

from transient.cli.commands import app
from transient.errors import InputError


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a name outside the terminal's code page must not end the run
    # Importing numba makes many objects that all stay. Looking through them for garbage, again and again and once more
    # at the exit, takes longer than an instant forecast does.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        app()
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
