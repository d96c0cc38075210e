"""How far a visitor has got with a lesson."""

from pydantic import Field

from transient.scenario.fields import Part


class Answer(Part):
    settings: dict[str, str] = Field(default_factory=dict)  # each control's option, where it has been moved
    choice: str | None = None  # the prediction
    revealed_at: dict[str, str] | None = None  # the settings that it was made for, once the answer has been shown
