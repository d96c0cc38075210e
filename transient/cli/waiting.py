"""Says what a command is waiting for while code is compiled."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from transient._util.jit import announcing

# By the start of a kernel's module. The first that matches counts.
_SUBJECTS = {
    "transient.methods.simulation": "the simulation for this kind of factory",
    "transient.methods.analytic.markov": "markov for this kind of factory",
    "transient.methods.tfm": "the equations of fitted models",
    "": "the approximations",
}


@contextmanager
def explaining_waits() -> Iterator[None]:
    """Prints one line on standard error for each subject, however many kernels it has."""
    said: set[str] = set()

    def explain(module: str) -> None:
        from tqdm import tqdm  # so that the line does not run into a progress bar

        subject = next(words for start, words in _SUBJECTS.items() if module.startswith(start))
        if subject not in said:
            said.add(subject)
            tqdm.write(f"Compiling {subject}. This takes some seconds, and only the first time.", file=sys.stderr)

    with announcing(explain):
        yield
