"""Drives an ordinary Firefox through WebDriver BiDi, which it speaks with no driver.

Playwright needs its own build of Firefox, and Selenium a driver that Debian does not have.
"""

import json
import os
import re
import shutil
import subprocess
import time
from contextlib import contextmanager
from itertools import count

from websockets.sync.client import connect

from tests.browser.actions import PATIENCE_MS

ENTER, ESCAPE, CONTROL = "\ue007", "\ue00c", "\ue009"
# Under WebDriver, Firefox turns off its updates and reports. With no name lookup and no proxy, nothing else connects.
OFFLINE = {
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "network.trr.mode": 5,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "datareporting.policy.dataSubmissionEnabled": False,
    "datareporting.healthreport.uploadEnabled": False,
    "dom.push.connection.enabled": False,
}
# `all` finds elements in the components' shadow trees too.
HELPERS = """
const all = (css, root = document) => [
  ...root.querySelectorAll(css),
  ...[...root.querySelectorAll("*")].flatMap((each) => (each.shadowRoot ? all(css, each.shadowRoot) : [])),
];
const shown = (css, text = "") => all(css).find((each) => each.checkVisibility() && each.textContent.includes(text));
"""


def find_firefox():
    return next(filter(None, map(shutil.which, (os.environ.get("FIREFOX", "firefox-esr"), "firefox"))), None)


@contextmanager
def firefox(profile):
    lines = (f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in OFFLINE.items())
    (profile / "user.js").write_text("".join(lines))
    command = [find_firefox(), "--headless", "--no-remote", "--profile", profile, "--remote-debugging-port", "0"]
    log = profile / "output.txt"
    env = os.environ | {"HOME": str(profile), "MOZ_CRASHREPORTER_DISABLE": "1"}
    with log.open("w") as output, subprocess.Popen(command, stdout=output, stderr=output, env=env) as process:
        try:
            address = _until(lambda: re.search(r"BiDi listening on (ws:\S+)\n", log.read_text()), "Firefox to start")[1]
            with connect(f"{address}/session", proxy=None, max_size=None, ping_interval=None) as socket:
                yield Browser(socket)
        finally:
            process.kill()


def _until(found, what):
    deadline = time.monotonic() + PATIENCE_MS / 1000
    while not (result := found()):
        assert time.monotonic() < deadline, f"Timed out waiting for {what}"
        time.sleep(0.1)
    return result


class Browser:
    def __init__(self, socket):
        self.socket, self.numbers, self.script_errors = socket, count(1), []
        self.name = self.send("session.new", capabilities={})["capabilities"]["browserName"]
        self.send("session.subscribe", events=["log.entryAdded"])

    def send(self, method, **params):
        number = next(self.numbers)
        self.socket.send(json.dumps({"id": number, "method": method, "params": params}))
        while (message := json.loads(self.socket.recv(PATIENCE_MS / 1000))).get("id") != number:
            if message.get("params", {}).get("type") == "javascript":
                self.script_errors.append(message["params"]["text"])
        assert message["type"] == "success", message
        return message["result"]

    def visit(self, url):
        """Opens the address as a new visitor, with separate storage."""
        visitor = self.send("browser.createUserContext")["userContext"]
        page = Page(self, self.send("browsingContext.create", type="window", userContext=visitor)["context"])
        page.send("browsingContext.setViewport", viewport={"width": 1280, "height": 720})
        page.send("browsingContext.navigate", url=url, wait="complete")
        return page


class Page:
    def __init__(self, browser, context):
        self.browser, self.context = browser, context

    def send(self, method, **params):
        return self.browser.send(method, context=self.context, **params)

    def evaluate(self, expression):
        script = f"(() => {{ {HELPERS} return JSON.stringify(({expression}) ?? null); }})()"
        target = {"context": self.context}
        outcome = self.browser.send("script.evaluate", expression=script, target=target, awaitPromise=False)
        assert outcome["type"] == "success", outcome["exceptionDetails"]["text"]
        return json.loads(outcome["result"]["value"])

    def wait_until(self, expression):
        return _until(lambda: self.evaluate(expression), expression)

    def box(self, css, text=""):
        """Returns the bounding box of the first such element that is visible, once it has stopped moving."""
        element = f"shown({json.dumps(css)}, {json.dumps(text)})"
        place = f"({element}?.scrollIntoView({{block: 'center'}}), {element}?.getBoundingClientRect())"
        last = None
        while (box := self.wait_until(place)) != last:
            last = box
            time.sleep(0.2)
        return box

    def drag(self, *places):
        first, *others = ({"type": "pointerMove", "x": round(x), "y": round(y)} for x, y in places)
        actions = [first, {"type": "pointerDown", "button": 0}, *others, {"type": "pointerUp", "button": 0}]
        self.send("input.performActions", actions=[{"type": "pointer", "id": "mouse", "actions": actions}])

    def click(self, css, text=""):
        box = self.box(css, text)
        self.drag((box["x"] + box["width"] / 2, box["y"] + box["height"] / 2))

    def press(self, *chords):
        """Presses each chord in turn. A chord is one key, or several that are held together."""
        actions = [{"type": kind, "value": key} for chord in chords for kind in ("keyDown", "keyUp") for key in chord]
        self.send("input.performActions", actions=[{"type": "key", "id": "keyboard", "actions": actions}])

    def type_in(self, label, text):
        self.click(f'input[aria-label="{label}"]')
        self.press(CONTROL + "a", *text, ENTER)

    def reload(self):
        self.send("browsingContext.reload", wait="complete")
