"""The log of a long-running command, on standard error."""

import logging


def start_logging(level: int = logging.INFO) -> None:
    """`level` is for the product's own messages. Libraries log only warnings and worse."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%dT%H:%M:%S%z")
    for package in ("mizumori", "mizumori_server"):
        logging.getLogger(package).setLevel(level)
