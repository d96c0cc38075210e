"""What the Plan page says about the factory's fitted model."""

from collections.abc import Mapping

from dashboard.tasks.automatic_fits import AutomaticFit
from dashboard.tasks.models import model_store
from dashboard.widgets import markup
from dashboard.widgets.components import progress
from transient import Scenario
from transient._util import percent
from transient.methods import CLOSE_ERROR


def show_model_note(scenario: Scenario, misses: Mapping[str, float]) -> bool:
    """Says how the fit of this factory is going, and warns if there are `misses`: no method was close.

    Returns whether the page must run again, because the model came too late for the parts that are already drawn.
    """
    store = model_store()
    fit = store.fitting_for(scenario)
    running = fit is not None and fit.task.running  # before the model is looked for, or its arrival could be missed
    model = store.find(scenario)
    if fit and running and not model:
        waiting = isinstance(fit, AutomaticFit) and not fit.began
        title = "Waiting to fit a model" if waiting else "Fitting a model"
        progress(title, fit.task.progress.share, "", "model-note", store.refresh_ms())
    elif fit and model:
        error = f"In its tests, WIP was off by {percent(model.validation_error)}."
        if model.validation_error > CLOSE_ERROR:
            markup.notice(f"The fitted model is ready, but it is only rough. {error}", "warning")
        else:
            markup.paragraph(f"The fitted model is ready. {error}", "aside model-ready")
    elif store.problems(scenario).get("conserving"):
        markup.aside("No model could be fitted. The Fitted model page says why.")
    if "tfm" in misses:
        off = percent(misses["tfm"])
        markup.notice(f"No instant method is close here, not even the fitted model ({off} off).", "warning")
    elif misses and not model:
        markup.notice("No instant method is close here, so trust only the simulation.", "warning")
    return model is not None and store.was_awaited
