"""Keeps each visitor's background work through a lost connection, and stops it once their tab has gone.

Streamlit's own session caches are cleared at every disconnect, however short. It reports no reconnect, and need not
run the page after one, so a thread checks which visitors are connected.
"""

import logging
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import streamlit as st
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

# Work stops after these seconds without a connection.
SHORT_WAIT = 10.0  # for work that a page starts again by itself
LONG_WAIT = 60.0  # for work that the visitor asked for
CHECK_INTERVAL = 1.0
Holder = TypeVar("Holder")
_VISITORS: dict[str, "Visitor"] = {}  # by session


class Held(NamedTuple):
    holder: Any
    stop: Callable[[Any], None]
    wait: float


class Visitor:
    def __init__(self) -> None:
        self.held: dict[object, Held] = {}
        self.away_since: float | None = None
        self.stopped: set[object] = set()  # during this absence

    def check(self, connected: bool, now: float) -> float:
        """Stops the work whose wait is over. Returns for how long the visitor has been away."""
        if connected:
            self.away_since, self.stopped = None, set()
            return 0
        self.away_since = now if self.away_since is None else self.away_since
        away = now - self.away_since
        for key, (holder, stop, wait) in self.held.copy().items():
            if away >= wait and key not in self.stopped:
                self.stopped.add(key)
                stop(holder)
        return away


def per_visitor(
    make: Callable[[], Holder], stop: Callable[[Holder], None], wait: float = SHORT_WAIT
) -> Callable[[], Holder]:
    """Returns a function that gives the current visitor's own holder, and makes it at the first call.

    `stop` is called after `wait` seconds without a connection. The holder must still work if the visitor returns.
    """

    def own() -> Holder:
        visitor: Visitor = st.session_state.setdefault("visitor", Visitor())
        if context := get_script_run_ctx(suppress_warning=True):
            _VISITORS[context.session_id] = visitor
        if own not in visitor.held:
            visitor.held[own] = Held(make(), stop, wait)
        holder: Holder = visitor.held[own].holder
        return holder

    return own


def check_all(connected: Callable[[str], bool], now: float) -> None:
    """Stops the work of absent visitors, and forgets those who can no longer return."""
    # After this time Streamlit starts a new session, and the browser hands over what it has kept.
    last_return = max(LONG_WAIT, st.get_option("server.disconnectedSessionTTL"))
    for session, visitor in _VISITORS.copy().items():
        if visitor.check(connected(session), now) > last_return:
            visitor.held.clear()
            del _VISITORS[session]


def _watch() -> None:
    while True:
        time.sleep(CHECK_INTERVAL)
        try:
            if _VISITORS and runtime.exists():
                check_all(runtime.get_instance().is_active_session, time.monotonic())
        except Exception:  # otherwise no later visitor's work would be stopped
            logging.getLogger(__name__).exception("A visitor's work could not be stopped")


threading.Thread(target=_watch, name="transient-visitors", daemon=True).start()
