"""Keeps a value that a visitor enters just before they go to another page.

While a page is running, Streamlit merges the browser's waiting messages into one, with the fields of the last message.
The message for a change of page leaves out the old page's fields, so a value that was just entered would be lost.
"""

import logging
from collections.abc import Callable
from functools import partial

from streamlit.proto.WidgetStates_pb2 import WidgetStates
from streamlit.runtime.scriptrunner_utils import script_requests

_Merge = Callable[[WidgetStates | None, WidgetStates | None], WidgetStates | None]
_MERGE = "_coalesce_widget_states"  # Streamlit has no setting for this, so a later version may not have it


def keep_waiting_values() -> None:
    if merge := getattr(script_requests, _MERGE, None):
        setattr(script_requests, _MERGE, partial(_merge_all_fields, merge))
    else:
        logging.getLogger(__name__).warning("With this Streamlit, a quick change of page can lose a value just typed.")


def _merge_all_fields(merge: _Merge, earlier: WidgetStates | None, later: WidgetStates | None) -> WidgetStates | None:
    merged = merge(earlier, later)
    if earlier is None or merged is None:
        return merged
    return WidgetStates(widgets={each.id: each for each in (*earlier.widgets, *merged.widgets)}.values())
