"""The product being edited, and the editor in which its plan is drawn."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from dashboard.components.mounting import Edit, mount_editable
from dashboard.plan import periods
from dashboard.plan.baseline import shown_baseline
from dashboard.workspace import Workspace
from transient.charts import style
from transient.scenario.capacity import check
from transient.scenario.profiles import Points, grid
from transient.wording import UNIT_NAMES


class Editing(NamedTuple):
    workspace: Workspace
    product: str
    period_length: float

    @property
    def rate(self) -> Points:
        return self.workspace.scenario.product(self.product).releases.rate

    @property
    def horizon(self) -> float:
        return self.workspace.scenario.horizon

    @property
    def unit(self) -> str:
        return UNIT_NAMES[self.workspace.scenario.time_unit]

    @property
    def edges(self) -> list[float]:
        return grid(0, self.horizon, self.period_length)

    def draw(self, pieces: Iterable[Sequence[float]]) -> None:
        self.workspace.set_releases(self.product, periods.redrawn(self.rate, pieces, self.horizon))


def editor(editing: Editing) -> None:
    workspace, scenario = editing.workspace, editing.workspace.scenario
    capacity = check(scenario)
    index = [product.name for product in scenario.products].index(editing.product)
    others = check(scenario.with_releases(0, editing.product))
    baseline = shown_baseline(workspace)
    pinned = baseline.products if baseline else ()

    def apply(edit: Edit) -> None:
        match edit["action"]:
            case "undo":
                workspace.undo()
            case "redo":
                workspace.redo()
            # A stroke can arrive just after an undo has brought back a factory without its product.
            case "draw" if any(product.name == edit["product"] for product in workspace.scenario.products):
                editing._replace(product=edit["product"]).draw(edit["pieces"])

    data = {
        "product": editing.product,
        "shared": len(scenario.products) > 1,
        "unit": editing.unit,
        "horizon": scenario.horizon,
        "edges": editing.edges,
        "rate": editing.rate,
        "baseline": next((each.releases.rate for each in pinned if each.name == editing.product), None),
        "capacity": list(zip(capacity.edges[:-1].tolist(), capacity.room_for(index).tolist(), strict=True)),
        "capacityAlone": 1 / float(capacity.unit_load[index].max()),
        "overloadedByOthers": [(overload.start, overload.end) for overload in others.overloads],
        "margins": (style.LEFT_MARGIN, style.RIGHT_MARGIN),
        "revision": workspace.revision,
        "canUndo": bool(workspace.earlier),
        "canRedo": bool(workspace.later),
    }
    mount_editable("plan_editor", "plan-editor", data, apply)
