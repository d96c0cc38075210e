"""Simulated visitors to the dashboard. Real browsers would need more processor than the server that they measure.

Each speaks Streamlit's protocol as the page does: it greets, sends strokes, and refreshes when a chart says so.
"""

import asyncio
import json
import time
from typing import Any

from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from websockets.asyncio.client import ClientConnection, connect

RETRY = 2.0  # seconds, as in messages.js


class Visitor:
    def __init__(self, socket: ClientConnection) -> None:
        self.socket, self.page = socket, ""
        self.ids: dict[str, str] = {}  # of the components, by key
        self.edits: list[dict[str, Any]] = []
        self.chart: dict[str, Any] = {}
        self.subject: list[Any] = []
        self.errors: list[str] = []
        self.drawn = asyncio.Condition()
        self._refresh: asyncio.Task[None] | None = None
        self._listening = asyncio.create_task(self._listen())

    @classmethod
    async def arrive(cls, url: str) -> "Visitor":
        address = f"{url.replace('http', 'ws', 1)}/_stcore/stream"
        socket = await connect(address, max_size=None, proxy=None, compression=None, ping_interval=None)
        visitor = cls(socket)
        await visitor._rerun()
        await visitor._until(lambda: bool(visitor.chart))
        return visitor

    async def leave(self) -> None:
        for task in filter(None, (self._refresh, self._listening)):
            task.cancel()
        await self.socket.close()

    async def stroke(self, start: float, end: float, rate: float) -> float:
        """Returns the seconds until the new plan's curves have arrived."""
        began, before = time.perf_counter(), self.chart["revision"]
        edit = {"action": "draw", "subject": self.subject, "everyRepeat": True, "pieces": [[start, end, rate]]}
        self.edits = [edit | {"id": before + 1}]
        await self._rerun()
        await self._until(lambda: self.chart["revision"] > before)
        return time.perf_counter() - began

    async def simulated(self) -> None:
        await self._until(lambda: any("Preview" in each.get("name", "") for each in self.chart["figure"]["data"]))

    async def _until(self, condition: Any) -> None:
        async with self.drawn:
            await self.drawn.wait_for(condition)

    async def _rerun(self, key: str = "", event: str = "", value: Any = None) -> None:
        message = BackMsg()
        states = message.rerun_script.widget_states
        message.rerun_script.page_script_hash = self.page
        if self.edits:
            states.widgets.add(id=self.ids["editor"], json_value=json.dumps({"edits": self.edits}))
        if key:
            trigger = json.dumps([{"event": event, "value": value}])
            states.widgets.add(id=f"$$STREAMLIT_INTERNAL_KEY_{self.ids[key]}__events", json_trigger_value=trigger)
        await self.socket.send(message.SerializeToString())

    async def _listen(self) -> None:
        async for received in self.socket:
            assert isinstance(received, bytes)
            message = ForwardMsg.FromString(received)
            element, self.page = message.delta.new_element, message.navigation.page_script_hash or self.page
            if element.HasField("exception"):
                self.errors.append(element.exception.message)
            elif "notice mistake" in element.html.body or "It stopped with" in element.html.body:
                self.errors.append(element.html.body)
            elif element.HasField("bidi_component"):
                await self._show(element.bidi_component.id, json.loads(element.bidi_component.json))

    async def _show(self, component: str, data: dict[str, Any]) -> None:
        key = component.rpartition("-")[2]
        self.ids[key] = component
        if key == "greeting" and not data["known"]:
            await self._rerun(key, "hello", {"id": "1", "entries": {}, "link": None, "lesson": None})
        elif key == "editor":
            self.subject = data["subject"]
        elif key == "forecast":
            self.chart = data
            if self._refresh:
                self._refresh.cancel()
            if data["refreshMs"] is not None:
                self._refresh = asyncio.create_task(self._ask_again(data["refreshMs"] / 1000))
            async with self.drawn:
                self.drawn.notify_all()

    async def _ask_again(self, delay: float) -> None:
        await asyncio.sleep(delay)
        while True:
            await self._rerun("forecast", "refresh", time.time())
            await asyncio.sleep(max(delay, RETRY))
