"""Serving the studio on the loopback interface, and on no other."""

import os
import socket

import uvicorn

from dtzoo.base.errors import OptionError
from dtzoo.studio.app import Studio


def listen(port: int) -> socket.socket:
    """A listening socket on 127.0.0.1. Port 0 takes any that is free."""
    if not 0 <= port < 2**16:
        raise OptionError(f"There is no port {port}. Choose one from 1024 to 65535, or 0 for any.")
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise OptionError(
            f"Cannot listen on port {port}: {os.strerror(error.errno or 0)}. Use --port 0 for a free one."
        ) from None
    # Connections inherit this. Without it each picture would wait 40 ms for a delayed acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def make_server(studio: Studio) -> uvicorn.Server:
    """A quiet server, to be run on a socket from `listen`."""
    config = uvicorn.Config(
        studio.app, log_level="warning", ws="none", proxy_headers=False, timeout_graceful_shutdown=1
    )
    return uvicorn.Server(config)
