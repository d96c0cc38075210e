"""Progress reports and cancellation for the searches: for machines, for a release plan and for a control policy."""

from collections.abc import Callable
from dataclasses import replace

from transient._util.errors import Cancelled
from transient.methods.options import Progress, RunOptions


class SearchProgress:
    def __init__(self, options: RunOptions) -> None:
        self.options, self.share = options, 0.0

    def report(self, activity: str, share: float, detail: str = "") -> None:
        """Raises `Cancelled` if the search has been cancelled. The share that is shown never falls."""
        if self.options.cancel.is_set():
            raise Cancelled
        self.share = max(self.share, share)
        if self.options.report:
            self.options.report(Progress(activity, self.share, detail))

    def stage(self, activity: str, end: float) -> Callable[[float, str], None]:
        """Returns a reporter whose own share, from 0 to 1, runs from the present share of the search to `end`."""
        start = self.share
        return lambda share, detail: self.report(activity, start + (end - start) * share, detail)

    def part(self, end: float) -> RunOptions:
        """Returns the options for a search within this one, whose progress runs from the present share to `end`."""
        start = self.share
        return replace(
            self.options, report=lambda x: self.report(x.activity, start + (end - start) * x.share, x.detail)
        )
