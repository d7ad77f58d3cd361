"""Headless Chromium, driven by its DevTools protocol through a pair of pipes."""

import base64
import json
import os
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from support import tool

FLAGS = [
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
    "--disable-background-networking", "--disable-component-update", "--remote-debugging-pipe",
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]  # fmt: skip
KEYS = {"End": 35, "Home": 36, "ArrowLeft": 37, "ArrowRight": 39, "Tab": 9}


class Tab:
    """One tab. `errors` are those of its scripts, and `requests` the addresses that it fetched."""

    def __init__(self, process):
        self.process, self.count, self.unread, self.session = process, 0, b"", {}
        self.errors, self.requests = [], []
        target = self.send("Target.createTarget", url="about:blank")
        self.session = self.send("Target.attachToTarget", flatten=True, **target)
        for part in ("Page", "Runtime", "Network"):
            self.send(f"{part}.enable")

    def read(self):
        while b"\0" not in self.unread:
            more = self.process.stdout.read1()
            assert more, "Chromium has stopped"
            self.unread += more
        text, _, self.unread = self.unread.partition(b"\0")
        message = json.loads(text)
        if message.get("method") == "Runtime.exceptionThrown":
            self.errors.append(message["params"])
        if message.get("method") == "Network.requestWillBeSent":
            self.requests.append(message["params"]["request"]["url"][:200])
        return message

    def post(self, method, **params):
        self.count += 1
        message = {"id": self.count, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        self.process.stdin.flush()

    def send(self, method, **params):
        self.post(method, **params)
        while (answer := self.read()).get("id") != self.count:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def open(self, path, width=1200, height=900, scripts=True):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.send("Emulation.setDeviceMetricsOverride", **size)
        self.send("Emulation.setScriptExecutionDisabled", value=not scripts)
        self.post("Page.navigate", url=Path(path).resolve().as_uri())
        while self.read().get("method") != "Page.loadEventFired":
            pass

    def value(self, script):
        """What a script gives, in which `all(selector)` is a list of elements."""
        script = f"{{ const all = x => [...document.querySelectorAll(x)]; {script} }}"
        found = self.send("Runtime.evaluate", expression=script, returnByValue=True)
        assert "exceptionDetails" not in found, found
        return found["result"].get("value")

    def press(self, *keys):
        for key in keys:
            for kind in ("rawKeyDown", "keyUp"):
                code = {"key": key, "windowsVirtualKeyCode": KEYS[key]}
                self.send("Input.dispatchKeyEvent", type=kind, **code)

    def drag(self, selector, start, end):
        """With the mouse, between two fractions of an element's width."""
        box = self.value(
            f"const [x] = all({selector!r}); x.scrollIntoView(); x.getBoundingClientRect().toJSON()"
        )
        for kind, share in (("mousePressed", start), ("mouseMoved", end), ("mouseReleased", end)):
            at = {"x": box["x"] + share * box["width"], "y": box["y"] + box["height"] / 2}
            self.send("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **at)

    def screenshot(self, path):
        Path(path).write_bytes(base64.b64decode(self.send("Page.captureScreenshot")["data"]))


@contextmanager
def chromium():
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        # The protocol wants descriptors 3 and 4, which only a shell can give simply.
        line = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"]
        line += [tool("chromium"), *FLAGS, f"--user-data-dir={profile}"]
        with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
            try:
                yield Tab(process)
            finally:
                process.terminate()
