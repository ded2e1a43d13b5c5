"""Tells systemd that the agent is working, so that it restarts one that is not."""

import os
import socket
from contextlib import suppress


def notify(message: str) -> None:
    """Does nothing unless systemd started the agent as `Type=notify`."""
    address = os.environ.get("NOTIFY_SOCKET")
    if address:
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(message.encode(), "\0" + address[1:] if address.startswith("@") else address)


def still_working() -> None:
    """For long work, which may come before or after the agent has said that it is ready."""
    notify("WATCHDOG=1\nEXTEND_TIMEOUT_USEC=120000000")
