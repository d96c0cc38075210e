"""How far to trust the preview, and the offer of a model where none is close."""

import streamlit as st

from dashboard.components import markup
from dashboard.components.markup import tag
from dashboard.jobs.models import models
from dashboard.jobs.simulation import Status
from dashboard.plan.preview import Preview
from transient import methods, scoring, wording
from transient.forecast import Forecast
from transient.running.options import DEFAULT_SEED
from transient.scenario.schema import Scenario
from transient.summaries import policy_words, summary
from transient.tfm.choices import Choices


def trust(status: Status, preview: Preview) -> str:
    forecast, simulated = preview.forecast, status.forecast if status.finished else None
    method = methods.METHODS[forecast.method]
    parts = [tag("p", text, "notice warning") for text in (simulated.warnings if simulated else ())]
    parts.append(f"<p>The preview is {markup.method_name(forecast.method)}: {method.about}.</p>")
    if (error := preview.record.errors.get(forecast.method)) is not None:
        when = "On this plan" if simulated else "At this factory's last simulation"
        parts.append(tag("p", f"{when} the preview's total WIP was off by {wording.percent(error)} on average."))
    if forecast.validation_error is not None:
        parts.append(tag("p", summary.trust(forecast)))
    parts += [tag("p", text) for text in (*forecast.assumptions, *preview.refusals)]
    if not status.forecast:  # the other warnings are about the curves on show
        parts += [tag("p", text, "notice warning") for text in forecast.warnings if text not in forecast.assumptions]
    return f'<div class="trust of-the-plan">{tag("b", "How far to trust it")}{"".join(parts)}</div>'


def under_control(simulated: Forecast, finished: bool) -> str:
    parts = [tag("p", text, "notice warning") for text in (simulated.warnings if finished else ())]
    parts += [tag("p", text) for text in policy_words.sentences(simulated.scenario)]
    parts.append(tag("p", "Only simulation can follow a policy, so there is no preview. The Control page changes it."))
    return f'<div class="trust of-the-plan">{tag("b", "Under a control policy")}{"".join(parts)}</div>'


def offer_model(scenario: Scenario, preview: Preview) -> bool:
    """Returns whether a model is being fitted, so that the page has to keep looking."""
    ours, record = models().fitting_for(scenario), preview.record
    far_off = not preview.pending and min(record.errors.values(), default=0) > scoring.CLOSE + record.noise
    if preview.has_model:
        if far_off and "tfm" in record.errors:
            off = wording.percent(record.errors["tfm"])
            markup.notice(f"No instant method is close here, not even the fitted model ({off} off).", "warning")
        return False
    if ours is not None and ours.running:
        st.html(markup.status("Fitting…", "You can go on drawing meanwhile.", ours.progress.share))
        st.button("Cancel", key="cancel-fit", on_click=models().stop)
        return True
    if ours is not None and (problem := ours.problems.get("conserving")):
        markup.notice(problem, "warning")
    elif far_off and methods.refusal(scenario, "tfm"):
        markup.notice("No instant method is close here, so trust only the simulation.", "warning")
    elif far_off:
        markup.notice("No instant method is close here. A fitted model may be.", "warning")
        tip = "It takes a minute or two. The Fitted model page has the options, and shows how good the model is."
        st.button("Fit a model", key="offer", help=tip, on_click=models().fit, args=(scenario, Choices(), DEFAULT_SEED))
    return False
