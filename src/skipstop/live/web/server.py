"""Runs the web server and the service's threads, and stops them on Ctrl-C or SIGTERM."""

import gc
import socket
import sys
import threading
from collections.abc import Callable, Sequence

import uvicorn

from skipstop.common.errors import InputError
from skipstop.live.service import Service
from skipstop.live.web.access import Access
from skipstop.live.web.app import App

Job = Callable[[threading.Event], None]
"""A function that runs in a thread of its own, until the event is set."""

# Riders' apps poll in bursts. This many connections may wait, and this many may be open.
_BACKLOG, _MOST_CONNECTIONS = 512, 2000
# On stopping, open requests and then the step in progress get this many seconds to finish.
_REQUEST_GRACE_S, _STEP_GRACE_S = 3, 30
# With Python's usual 5 ms between switches of thread, a request would wait for the main loop.
_THREAD_SWITCH_S = 0.0002


def listening(host: str, port: int) -> socket.socket:
    """Return a socket that listens on a host and port. Port 0 takes a free one."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=_BACKLOG)
    except OSError as error:
        raise InputError(
            f"{host}, port {port}: cannot listen there ({error.strerror}). Choose another --port "
            "or --host."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def serve(service: Service, access: Access, listener: socket.socket, jobs: Sequence[Job]) -> None:
    """Run until interrupted, then stop the threads and let the `KeyboardInterrupt` through.

    After its own shutdown, uvicorn raises the signal again. The command's handler turns that into
    `KeyboardInterrupt`, for SIGTERM as for Ctrl-C.

    Args:
        service: the service, whose main loop gets a thread. The caller closes it afterwards.
        access: the shared token.
        listener: the socket to answer on.
        jobs: the functions that feed the service, each of which gets a thread.
    """
    app = App(service, access)
    config = uvicorn.Config(
        app,
        access_log=False,
        log_level="warning",
        server_header=False,
        limit_concurrency=_MOST_CONNECTIONS,
        timeout_graceful_shutdown=_REQUEST_GRACE_S,
    )
    sys.setswitchinterval(_THREAD_SWITCH_S)
    # A request must not wait while the garbage collector sweeps all the lines' data.
    gc.freeze()
    stop = threading.Event()
    main_loop = threading.Thread(target=service.run, args=(stop,), daemon=True)
    try:
        main_loop.start()
        for job in jobs:
            threading.Thread(target=job, args=(stop,), daemon=True).start()
        uvicorn.Server(config).run([listener])
    finally:
        app.tokens.close()
        stop.set()
        service.wake.set()
        if main_loop.is_alive():
            main_loop.join(_STEP_GRACE_S)
