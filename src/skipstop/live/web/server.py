"""Running the service: its socket, its threads, and their end."""

import gc
import socket
import sys
import threading
from collections.abc import Callable, Sequence

import uvicorn

from skipstop.common.errors import InputError
from skipstop.live.service import Service
from skipstop.live.web.access import Access
from skipstop.live.web.app import build_app

Job = Callable[[threading.Event], None]
"""Runs in a thread of its own, until the event is set."""


def listening(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=512)
    except OSError as error:
        raise InputError(
            f"{host}, port {port}: cannot listen there ({error.strerror}). Choose another --port "
            "or --host."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def serve(service: Service, access: Access, listener: socket.socket, jobs: Sequence[Job]) -> None:
    """Until Ctrl-C or SIGTERM."""
    config = uvicorn.Config(
        build_app(service, access),
        access_log=False,
        log_level="warning",
        server_header=False,
        limit_concurrency=2000,
        timeout_graceful_shutdown=3,
    )
    # A request must not wait long for the engine's thread, nor for a sweep of all the lines' data.
    sys.setswitchinterval(0.0002)
    gc.freeze()
    stop = threading.Event()
    threads = [
        threading.Thread(target=job, args=(stop,), daemon=True) for job in (service.run, *jobs)
    ]
    for thread in threads:
        thread.start()
    try:
        uvicorn.Server(config).run([listener])
    except KeyboardInterrupt:
        pass
    finally:
        stop.set()
        service.wake()
        threads[0].join(30)
        service.close()
