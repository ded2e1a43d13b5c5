"""Programs that tests start on loopback, and waiting for what they do."""

import contextlib
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

_handed_out = set()


def free_port():
    """A port below the range that the kernel gives to outgoing connections, so it stays free while a server restarts.

    Each test worker draws from its own share of the ports.
    """
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 8
    draw = random.SystemRandom()
    while True:
        port = 12000 + 8 * draw.randrange(2500) + worker
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            if port not in _handed_out:
                _handed_out.add(port)
                return port


def wait_for(condition, what="the condition", timeout=60.0):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def accepts_connections(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def program(name, package):
    """The path of an installed program. Without it the test is skipped."""
    path = shutil.which(name, path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
    if path is None:
        pytest.skip(f"{name} is not installed: sudo apt-get install {package}")
    return path


def script(name):
    """One of this project's commands in the running environment."""
    return str(Path(sys.executable).with_name(name))


class Process:
    """A child that can be stopped, killed, frozen and started again. Its output goes to `log`."""

    def __init__(self, command, log, port=None, env=None):
        self.command, self.log, self.port = [str(word) for word in command], Path(log), port
        self.env = {**os.environ, **(env or {})}
        self.child = None

    def start(self):
        with self.log.open("ab") as log:
            self.child = subprocess.Popen(self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=self.env)
        try:
            if self.port:
                wait_for(self._listening, f"{self.command[0]} to listen")
        except BaseException:
            self.kill()
            raise
        return self

    def _listening(self):
        assert self.running, f"{self.command[0]} ended:\n{self.output()[-3000:]}"
        return accepts_connections(self.port)

    @property
    def running(self):
        return self.child is not None and self.child.poll() is None

    def output(self):
        return self.log.read_text(errors="replace")

    def freeze(self):
        self.child.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.child.send_signal(signal.SIGCONT)

    def kill(self):
        if self.running:
            self.child.kill()
            self.child.wait()

    def stop(self):
        """Ask it to end, and return its exit status."""
        if self.running:
            self.child.terminate()
            self.thaw()
            try:
                self.child.wait(30)
            except subprocess.TimeoutExpired:
                self.kill()
        return self.child.returncode

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
