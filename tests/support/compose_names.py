"""Runs a Python program with the compose network's names leading to ports on loopback, as Docker's DNS would.

COMPOSE_NAMES='{"mosquitto:8883": 20001}' python compose_names.py PROGRAM ARGUMENTS
"""

import json
import os
import runpy
import socket
import sys

_ports, _look_up = json.loads(os.environ["COMPOSE_NAMES"]), socket.getaddrinfo
socket.getaddrinfo = lambda host, port, *more, **named: _look_up(
    "127.0.0.1", _ports.get(f"{host}:{port}", port), *more, **named
)
del sys.argv[0], sys.path[0]
if sys.argv[0] == "-c":
    exec(sys.argv[1])
else:
    runpy.run_path(sys.argv[0], run_name="__main__")
