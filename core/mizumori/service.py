"""What every long-running command begins with: a log on standard error, and a way to be told to stop."""

import logging
import signal
import threading


def start_logging(package: str, level: int = logging.INFO) -> None:
    """`level` is for the messages of `package` and of this one. Libraries log only warnings and worse."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%dT%H:%M:%S%z")
    for name in ("mizumori", package):
        logging.getLogger(name).setLevel(level)


def stop_signal() -> threading.Event:
    """An event that Ctrl-C or SIGTERM sets."""
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        # From a thread, because the handler may have interrupted this one while it holds the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=stopping.set).start())
    return stopping
