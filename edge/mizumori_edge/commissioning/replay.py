"""`mizumori-edge replay`."""

import json
from argparse import Namespace
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC

from msgspec.structs import astuple

from mizumori.errors import UserError
from mizumori.profiles import Profile, load_profile
from mizumori.times import to_datetime
from mizumori_edge.commissioning.recording import Download, read_download
from mizumori_edge.commissioning.tables import printable
from mizumori_edge.drivers.logger.lines import LineSplitter
from mizumori_edge.drivers.logger.listing import ListingParser
from mizumori_edge.drivers.logger.records import (
    UNSETTLED,
    UNSETTLED_REASON,
    Record,
    RecordParser,
    UnparsedLine,
    measure,
)


def run(arguments: Namespace) -> int:
    profile = load_profile(arguments.profile.absolute())
    logger = profile.logger
    if logger is None:
        raise UserError(f"{arguments.profile} is a Modbus device's profile. Use 'dump' and 'read' to try it.")
    if blanks := [blank for blank in logger.blanks() if "commands" not in blank]:
        raise UserError(f"{arguments.profile} lacks {'; '.join(blanks)}. Enter them in a copy of it.")
    items = _read(read_download(arguments.capture), profile)
    return 0 if (_print_json if arguments.json else _print_lines)(items, profile) else 1


def _read(download: Download, profile: Profile) -> Iterator[Record | UnparsedLine]:
    """Read and shown in one zone, times stay as the logger wrote them."""
    assert profile.logger
    logger = replace(profile.logger, encoding="utf-8") if download.recoded else profile.logger
    if logger.layout:
        yield from ListingParser(replace(profile, logger=logger), UTC).feed(download.replies)
        return
    parser = RecordParser(profile, UTC)
    for line in LineSplitter(logger.encoding).feed(b"\n".join([*download.replies, b""])):
        yield from parser.feed(line.removeprefix(logger.prompt or ""))


def _print_lines(items: Iterable[Record | UnparsedLine], profile: Profile) -> int:
    records = unread = 0
    for item in items:
        if isinstance(item, Record):
            records += 1
            print(printable(_describe(item, profile)))
        else:
            unread += 1
            print(printable(f"not read: '{item.text[:100]}': {item.why}"))
    print(f"Records: {records:,}. Other lines: {unread:,}.")
    return records


def _print_json(items: Iterable[Record | UnparsedLine], profile: Profile) -> int:
    """A value that is missing or bad is null, and a record with a number that the profile refuses is left out."""
    records, remarks, unread = [], [], []
    for item in items:
        if isinstance(item, UnparsedLine):
            unread.append({"text": item.text[:100], "reason": item.why})
            continue
        time = None if item.time is None else f"{to_datetime(item.time, UTC):%Y-%m-%dT%H:%M:%S}"
        if UNSETTLED in item.cells:
            unread.append({"text": f"the record of {time}", "reason": UNSETTLED_REASON})
            continue
        values = {}
        for name, cell in zip(profile.channels, item.cells, strict=True):
            value, quality, reason = astuple(measure(cell, profile, name))
            values[name] = None if quality == "bad" else value
            if reason:
                remarks.append({"time": time, "channel": name, "value": value, "quality": quality, "reason": reason})
        records.append({"time": time, "values": values})
    print(json.dumps({"records": records, "remarks": remarks, "unread": unread}))
    return len(records)


def _describe(record: Record, profile: Profile) -> str:
    parts = ["(when heard)" if record.time is None else f"{to_datetime(record.time, UTC):%Y-%m-%d %H:%M:%S}"]
    for name, cell in zip(profile.channels, record.cells, strict=True):
        value, quality, reason = astuple(measure(cell, profile, name))
        parts.append(f"{name}={'-' if value is None else f'{value:g}'}{f' ({quality}: {reason})' if reason else ''}")
    return "  ".join(parts)
