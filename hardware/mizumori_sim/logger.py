"""A serial temperature logger with four channels and a memory that wraps.

Its dialect is made up, and is no real logger's. The profile `simulated-logger` reads it.
"""

import functools
import operator
import time
from collections import deque
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta, timezone, tzinfo
from pathlib import Path

from mizumori_sim.ports import Send, SerialPort

JAPAN = timezone(timedelta(hours=9))
OPEN_C, SHORTED_C = -50.0, 120.0
_CHANNELS = 4
_STAMP = "%Y-%m-%d %H:%M:%S"


class Logger(SerialPort):
    """Asleep, it takes any line as a wake-up call. `tamper` is given each line to be sent, and returns what is."""

    def __init__(self, path: Path, zone: tzinfo = JAPAN, capacity: int = 30_720, clock_error_s: float = 0) -> None:
        super().__init__(self._hear_commands, path)
        self.clock_error_s = clock_error_s
        self.commands: deque[str] = deque(maxlen=1000)
        self.tamper: Callable[[bytes], bytes] = lambda line: line
        self._zone, self._awake = zone, False
        self._memory: deque[str] = deque(maxlen=capacity)

    def record(self, time_s: float, *temperatures_c: float) -> None:
        """Add a record, before or after `start`. `time_s` is Unix time."""
        cells = [f"{min(max(value, OPEN_C), SHORTED_C):+06.1f}" for value in temperatures_c]
        body = ",".join([self._stamp(time_s), *cells, *["------"] * (_CHANNELS - len(cells))])
        self._memory.append(f"{body}*{functools.reduce(operator.xor, body.encode()):02X}")

    def _stamp(self, time_s: float) -> str:
        return datetime.fromtimestamp(time_s + self.clock_error_s, self._zone).strftime(_STAMP)

    def _hear_commands(self, heard: bytearray, send: Send) -> None:
        while (end := heard.find(b"\r")) >= 0:
            command = heard[:end].decode("ascii", "replace").strip()
            del heard[: end + 1]
            self.commands.append(command)
            was_awake, self._awake = self._awake, command != "SLEEP"
            lines = self._reply(command) if was_awake else ["SIMULATED LOGGER"]
            send(b"".join(self.tamper(f"{line}\r\n".encode()) for line in lines))
            if self._awake:
                send(self.tamper(b"SIM>"))

    def _reply(self, command: str) -> Iterator[str]:
        word, _, since = command.partition(" ")
        if word == "CLOCK":
            yield f"CLOCK {self._stamp(time.time())}"
        elif word == "LIST":
            yield from (line for line in self._memory.copy() if line[:19] > since)
            yield "END"
        elif word not in ("", "SLEEP"):
            yield "WHAT?"
