"""The `transient` command. It imports nothing slow until it is ready for Ctrl-C."""

import io
import sys

INTERRUPTED = 130  # the exit code


def main() -> None:
    try:
        _run()
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        sys.exit(INTERRUPTED)


def _run() -> None:
    from transient.cli.process import reliable_interrupts, skip_plugins, tune_memory

    with reliable_interrupts(INTERRUPTED):
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="replace")  # a name outside the terminal's code page must not end the run
        skip_plugins()
        tune_memory()
        from transient._util.errors import InputError, explain_memory_errors
        from transient.cli.commands import app
        from transient.cli.waiting import explaining_waits
        from transient.cli.writing import write_each

        try:
            with explain_memory_errors(), explaining_waits():
                write_each(app)
        except InputError as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2)
