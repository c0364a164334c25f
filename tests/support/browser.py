"""Headless Chromium, driven through its debugging pipe, so that no port is opened."""

import base64
import contextlib
import itertools
import json
import os
import select
import shutil
import subprocess
import tempfile
from typing import NamedTuple

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--hide-scrollbars",
    "--remote-debugging-pipe",
)
_PATIENCE = 120  # seconds of silence, after which the browser counts as hung


def find():
    """The browser that COALFRAME_CHROMIUM names, or else one on the path, or None."""
    names = [os.environ["COALFRAME_CHROMIUM"]] if os.environ.get("COALFRAME_CHROMIUM") else _NAMES
    return next(filter(None, map(shutil.which, names)), None) if os.name == "posix" else None


class Visit(NamedTuple):
    """What a page asked for besides itself, and all that the browser complained of."""

    requests: list[str]
    errors: list[str]


class Browser:
    def __init__(self, process):
        self._process, self._numbers, self._unread = process, itertools.count(1), b""
        self._events, self._session = [], {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Network", "Runtime", "Log"):
            self.call(f"{domain}.enable")

    def _receive(self):
        pipe = self._process.stdout
        while b"\0" not in self._unread:
            more = select.select([pipe], [], [], _PATIENCE)[0] and os.read(pipe.fileno(), 1 << 20)
            if not more:
                raise RuntimeError("the browser has ended, or does not answer")
            self._unread += more
        text, _, self._unread = self._unread.partition(b"\0")
        message = json.loads(text)
        if "method" in message:
            self._events.append(message)
            if message["method"] == "Page.javascriptDialogOpening":
                self._send("Page.handleJavaScriptDialog", accept=False)
        return message

    def _send(self, method, **parameters):
        message = {"id": next(self._numbers), "method": method, "params": parameters}
        self._process.stdin.write(json.dumps(message | self._session).encode() + b"\0")
        self._process.stdin.flush()
        return message["id"]

    def call(self, method, **parameters):
        number = self._send(method, **parameters)
        while (message := self._receive()).get("id") != number:
            pass
        if "error" in message:
            raise RuntimeError(f"{method}: {message['error']}")
        return message["result"]

    def visit(self, path, width=1200, *, policy=True, scale=1):
        """Open a file. Without its content security ``policy``, it may ask for what it likes."""
        metrics = {"width": width, "height": 900, "deviceScaleFactor": scale, "mobile": width < 600}
        self.call("Emulation.setDeviceMetricsOverride", **metrics)
        self.call("Page.setBypassCSP", enabled=not policy)
        self._events.clear()
        self.call("Page.navigate", url=(address := path.resolve(strict=True).as_uri()))
        while not self._seen("Page.loadEventFired"):
            self._receive()
        self.evaluate("new Promise(done => requestAnimationFrame(() => done(0)))")
        asked = [own["request"]["url"] for own in self._seen("Network.requestWillBeSent")]
        errors = [own["entry"]["text"] for own in self._seen("Log.entryAdded")]
        for kind in ("Runtime.exceptionThrown", "Page.javascriptDialogOpening"):
            errors += map(json.dumps, self._seen(kind))
        return Visit([url for url in asked if url != address and url[:5] != "data:"], errors)

    def _seen(self, method):
        return [event["params"] for event in self._events if event["method"] == method]

    def evaluate(self, expression):
        options = {"returnByValue": True, "awaitPromise": True}
        found = self.call("Runtime.evaluate", expression=expression, **options)
        if "exceptionDetails" in found:
            raise RuntimeError(found["result"].get("description"))
        return found["result"].get("value")

    def screenshot(self, **clip):
        """A PNG of the whole page, or of the part that x, y, width and height give."""
        whole = self.call("Page.getLayoutMetrics")["cssContentSize"] | {"scale": 1}
        found = self.call("Page.captureScreenshot", clip=whole | clip, captureBeyondViewport=True)
        return base64.b64decode(found["data"])

    def pdf(self):
        return base64.b64decode(self.call("Page.printToPDF", preferCSSPageSize=True)["data"])


@contextlib.contextmanager
def started(program):
    flags = [*_FLAGS, *["--no-sandbox"] * (os.geteuid() == 0)]
    # Chromium reads from descriptor 3 and writes to 4.
    redirect = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        words = [*redirect, program, *flags, f"--user-data-dir={profile}"]
        with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
            try:
                yield Browser(process)
            finally:
                process.stdin.close()  # which ends it
                try:
                    process.wait(20)
                except subprocess.TimeoutExpired:
                    process.kill()
