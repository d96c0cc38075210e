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

# Seconds without a connection after which work stops: that which a page starts again by itself, and that which the
# visitor asked for.
SHORT_WAIT, LONG_WAIT = 10.0, 60.0
CHECK_GAP = 1.0
Holder = TypeVar("Holder")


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


_VISITORS: dict[str, Visitor] = {}  # by session


def per_visitor(
    stop: Callable[[Holder], None], wait: float = SHORT_WAIT
) -> Callable[[Callable[[], Holder]], Callable[[], Holder]]:
    """Has a function make its result once for each visitor. It must still work after `stop`, as they may return."""

    def decorate(make: Callable[[], Holder]) -> Callable[[], Holder]:
        def own() -> Holder:
            visitor: Visitor = st.session_state.setdefault("visitor", Visitor())
            if context := get_script_run_ctx(suppress_warning=True):
                _VISITORS[context.session_id] = visitor
            if make not in visitor.held:
                visitor.held[make] = Held(make(), stop, wait)
            holder: Holder = visitor.held[make].holder
            return holder

        return own

    return decorate


def check_all(connected: Callable[[str], bool], now: float) -> None:
    # After this Streamlit starts a new session, and the browser hands over what it has kept.
    last_return = max(LONG_WAIT, st.get_option("server.disconnectedSessionTTL"))
    for session, visitor in _VISITORS.copy().items():
        if visitor.check(connected(session), now) > last_return:
            visitor.held.clear()
            del _VISITORS[session]


def _watch() -> None:
    while True:
        time.sleep(CHECK_GAP)
        try:
            if _VISITORS and runtime.exists():
                check_all(runtime.get_instance().is_active_session, time.monotonic())
        except Exception:  # otherwise no later visitor's work would be stopped
            logging.getLogger(__name__).exception("A visitor's work could not be stopped")


threading.Thread(target=_watch, name="transient-visitors", daemon=True).start()
