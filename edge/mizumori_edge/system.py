"""What the operating system says about time."""

import ctypes
import secrets
import sys
import time
from pathlib import Path

from mizumori import times

_TIME_ERROR = 5
_TIMEX_BYTES = 512


class System:
    def __init__(self) -> None:
        try:
            self.boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        except OSError:
            self.boot = secrets.token_hex(16)
        self._adjtimex = getattr(ctypes.CDLL(None), "adjtimex", None) if sys.platform == "linux" else None

    def time(self) -> int:
        return times.now()

    def uptime(self) -> int:
        """Milliseconds that never step. On Linux they go on counting while the board sleeps."""
        if sys.platform == "linux":
            return time.clock_gettime_ns(time.CLOCK_BOOTTIME) // 1_000_000
        return time.monotonic_ns() // 1_000_000

    def synchronised(self) -> bool:
        """Whether NTP or GPS is steering the clock."""
        # With its modes zero, the call only reads.
        return (
            self._adjtimex is not None and 0 <= self._adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES)) < _TIME_ERROR
        )
