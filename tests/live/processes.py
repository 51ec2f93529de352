"""A real feed server, and the real `skipstop serve` in a process of its own."""

import json
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import psutil

TOKEN = "a-token-for-tests-only"
KEY = "the-feeds-secret-key"
# Only a failing test waits this long. It leaves room for kernels to compile on a busy machine.
PATIENCE_S = 120


def until(look):
    """Call `look` until it returns something true, and return that."""
    deadline = time.monotonic() + PATIENCE_S
    while not (found := look()):
        assert time.monotonic() < deadline, "it never came"
        time.sleep(0.05)
    return found


def has_ended(process):
    """An orphan stays a zombie where nothing reaps it, as in some containers."""
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def workers_of(parent):
    """Return a process's loky workers, without the helpers that track their semaphores."""
    found = []
    for child in parent.children():
        with suppress(psutil.NoSuchProcess):
            if any("LokyProcess" in word for word in child.cmdline()):
                found.append(child)
    return found


class FeedServer(ThreadingHTTPServer):
    """`answer()` gives the body, an HTTP status, or pieces of a raw response to send as they come.

    Without the key, the status is 403.
    """

    def __init__(self, answer):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.answer = answer
        self.url = f"http://127.0.0.1:{self.server_port}/feed?key={KEY}"
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def handle_error(self, request, client_address):
        """A client that has given up is no news."""


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        answer = self.server.answer() if self.headers["x-api-key"] == KEY else 403
        if answer is None:
            return
        if not isinstance(answer, int | bytes):
            self.wfile.writelines(answer)
            return
        status, body = (answer, b"") if isinstance(answer, int) else (200, answer)
        self.send_response(status)
        self.send_header("content-length", str(len(body)))
        self.send_header("location", "/elsewhere")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *words):
        pass


class ServiceProcess:
    """Starts `skipstop serve` with these arguments, and waits for it to print its address."""

    def __init__(self, *words, token=TOKEN, env=None):
        self.process = subprocess.Popen(
            [sys.executable, "-m", "skipstop", "serve", "--port", "0", "--json", *map(str, words)],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"SKIPSTOP_TOKEN": token, "FEED_KEY": KEY} | (env or {}),
        )
        self.said = ""
        while not self.said.endswith("}\n"):
            self.said += (more := self.process.stdout.readline())
            assert more, self.process.stderr.read()
        self.started = json.loads(self.said)
        token = token or self.started["console"].partition("#token=")[2]
        self.web = httpx.Client(
            base_url=self.started["url"],
            headers={"authorization": f"Bearer {token}"},
            timeout=PATIENCE_S,
        )

    @property
    def view(self):
        return self.web.get(f"/api/lines/{self.started['lines'][0]}").json()

    def proposal(self):
        return until(lambda: [one for one in self.view["departures"] if one["advice"]])[0]

    def accept(self, departure):
        card = departure["advice"]
        body = {"revision": card["revision"]}
        return self.web.post(f"/api/instructions/{card['id']}/accept", json=body)

    def stop(self):
        """End the service, and return all that it printed."""
        self.web.close()
        if not self.process.stdout.closed:
            self.process.terminate()
            self.said += "".join(self.process.communicate(timeout=PATIENCE_S))
        return self.said
