"""A progress bar on standard error, for runs that take long enough to need one."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import NoReturn

from tqdm import tqdm

from transient.running.options import Progress


@contextmanager
def progress_bar(enabled: bool = True) -> Iterator[Callable[[Progress], None]]:
    with ExitStack() as stack:
        # Made at the first report, because that takes a tenth of the time of an instant forecast.
        bar = cache(lambda: stack.enter_context(_new_bar(enabled)))

        def report(progress: Progress) -> None:
            bar().set_description_str(progress.activity, refresh=False)
            bar().set_postfix_str(progress.detail, refresh=False)
            bar().update(progress.share - bar().n)

        yield report


def _new_bar(enabled: bool) -> "tqdm[NoReturn]":
    # A log file or a saved notebook keeps every redraw, so they get few of them.
    terminal = sys.stderr is not None and sys.stderr.isatty()
    watched = terminal or "ipykernel" in sys.modules
    return tqdm(
        total=1.0,
        bar_format="{desc} {percentage:3.0f}% |{bar:24}| [{elapsed}{postfix}]",
        delay=1 if watched else 2,
        mininterval=0.2 if terminal else 2 if watched else 5,
        miniters=0,
        leave=False,
        disable=not enabled or sys.stderr is None,
    )
