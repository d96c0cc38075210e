"""The `transient` command. It imports nothing slow until it is ready for Ctrl-C."""

import io
import sys

from transient.cli.process import quiet_interrupts, tune_memory


def main() -> None:
    with quiet_interrupts():
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="replace")  # a name outside the terminal's code page must not end the run
        tune_memory()
        from transient.cli.commands import app
        from transient.cli.writing import write_each
        from transient.errors import InputError, memory_explained

        try:
            with memory_explained():
                write_each(app)
        except InputError as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2)
