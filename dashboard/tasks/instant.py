"""The instant methods, run in the background: a first run compiles them, and a large factory takes seconds."""

from dashboard.tasks.background import BackgroundTask
from dashboard.tasks.visitors import per_visitor
from transient.methods import scoring
from transient.methods.options import RunOptions
from transient.methods.scoring import Attempt
from transient.results.model import Model
from transient.scenario.schema import Scenario


class InstantRun(BackgroundTask):
    def __init__(self, scenario: Scenario, method: str, model: Model | None) -> None:
        self.scenario, self.method, self.model = scenario, method, model
        self.result: Attempt | None = None
        self._waited = False
        super().__init__()

    def work(self) -> None:
        if failure := self.failure_of(self._run):
            self.result = Attempt(self.method, refusal=failure)

    def _run(self) -> None:
        self.result = scoring.timed(self.scenario, self.method, RunOptions(model=self.model, cancel=self.cancelled))

    def wait(self, seconds: float | None) -> Attempt | None:
        """A wait with a limit is made only once, so that a slow method does not hold up every refresh."""
        if seconds is None or not self._waited:
            self._waited = True
            self.thread.join(seconds)
        return self.result


class Trials:
    def __init__(self) -> None:
        self.latest: dict[str, InstantRun] = {}

    def of(self, scenario: Scenario, method: str, model: Model | None = None) -> InstantRun:
        """A method's trial on this scenario. Asking for another scenario's cancels it."""
        trial, model = self.latest.get(method), model if method == "tfm" else None
        if trial is None or trial.scenario is not scenario or trial.model is not model:
            if trial is not None:
                trial.cancel()
            trial = self.latest[method] = InstantRun(scenario, method, model)
        return trial

    def stop(self) -> None:
        stopped, self.latest = self.latest, {}
        for trial in stopped.values():
            trial.cancel()


@per_visitor(Trials.stop)
def trials() -> Trials:
    return Trials()
