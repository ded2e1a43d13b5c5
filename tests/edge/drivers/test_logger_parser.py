import contextlib
import functools
import math
from datetime import UTC, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import astuple

from mizumori.profiles import Profile, load_profile, shipped_profiles
from mizumori.profiles.channels import Channel
from mizumori.profiles.logger import Logger
from mizumori.profiles.templates import parse_template
from mizumori.times import EARLIEST, HOUR, LATEST
from mizumori_edge.drivers.logger.lines import LONGEST_LINE, LineSplitter
from mizumori_edge.drivers.logger.records import Record, RecordParser, measure, read_time
from mizumori_edge.drivers.logger.verification import RecordVerifier


def profile_of(record, *header, **more):
    layouts = {"record": parse_template(record), "header": tuple(map(parse_template, header))}
    logger = Logger(**layouts, time_format="%Y-%m-%d %H:%M:%S", interval=timedelta(hours=1), **more)
    return Profile(logger=logger, channels={"t": Channel(unit="degC", faults={"OPEN": "open"})})


PROFILES = [
    load_profile(shipped_profiles()["simulated-logger"]),
    profile_of("{time} {time} {t}"),
    profile_of("{number},{t}", "S {time}", "I {seconds}", "N {count}"),
    profile_of("{t}", "S {time}", separator=","),
    profile_of("${t:5}{checksum:2}", checksum="sum", encoding="cp932"),
]
PIECES = "2020-04-01 00:00:00|9999-12-31 24:00:00|0001-01-01 00:00:00|S |I |N |999999999|0|1e99|-|.|nan|12.5|OPEN|END"
STREAMS = st.lists(
    st.sampled_from([piece.encode() for piece in [*PIECES.split("|"), *",* $\r\n\n\n"]]) | st.binary(max_size=6),
    max_size=60,
).map(b"".join)


@pytest.mark.parametrize("profile", PROFILES, ids=["simulated", "stamped", "numbered", "series", "fixed"])
@given(STREAMS)
def test_no_bytes_crash_the_parser_or_give_a_time_or_value_that_cannot_be_stored(profile, data):
    lines = LineSplitter(profile.logger.encoding).feed(b"S 2020-04-01 00:00:00\n" + data + b"\n")
    parser = RecordParser(profile, UTC)
    for record in (item for line in lines for item in parser.feed(line) if isinstance(item, Record)):
        assert record.time is None or EARLIEST <= record.time < LATEST
        for name, cell in zip(profile.channels, record.cells, strict=True):
            value, _, reason = astuple(measure(cell, profile, name))
            assert reason if value is None else math.isfinite(value)
    if profile.logger.stamped or profile.logger.header:
        tally = RecordVerifier(profile.logger, None, HOUR, LATEST)
        for _ in range(3):
            tally.add(RecordParser(profile, UTC), lines)
        assert tally.settled() == sorted(tally.believed)[: len(tally.settled())]


@given(STREAMS, st.integers(1, 9))
def test_lines_do_not_depend_on_how_the_bytes_arrive(data, size):
    cutter = LineSplitter("ascii")
    pieces = [line for at in range(0, len(data), size) for line in cutter.feed(data[at : at + size])]
    assert pieces == LineSplitter("ascii").feed(data)


def test_endless_noise_takes_no_more_memory_than_one_line():
    cutter = LineSplitter("ascii")
    for _ in range(100):
        cutter.feed(b"x" * 10_000)
    assert len(cutter.unfinished) == LONGEST_LINE


@given(st.text("{}:ab5 ,", max_size=20), st.text("ab5 ,", max_size=30))
def test_any_template_is_refused_or_reads_only_its_own_fields(text, line):
    with contextlib.suppress(ValueError):
        template = parse_template(text)
        assert (template.match(line) or {}).keys() <= template.names | {""}


@given(st.integers(0, 46), st.characters(min_codepoint=33, max_codepoint=126))
def test_no_changed_character_gets_past_the_checksum(at, character):
    body = "2020-04-01 00:00:00,+012.5,+013.5,------,------"
    checksum = functools.reduce(int.__xor__, body.encode())
    (item,) = RecordParser(PROFILES[0], UTC).feed(f"{body[:at]}{character}{body[at + 1 :]}*{checksum:02X}")
    assert isinstance(item, Record) == (character == body[at])


@pytest.mark.parametrize(
    ("template", "line", "fields"),
    [
        ("{time} {time} {t}", "  20/04/01   00:00    -1.5 ", {"time": "20/04/01 00:00", "t": "-1.5"}),
        ("T{time:10}{t:5}", "T2004010000- 1.5", {"time": "2004010000", "t": "- 1.5"}),
        ("{},{t} C", "17, 2.5 C", {"": "17", "t": "2.5"}),
        ("{t:5}", "123456", None),
        ("{a},{t}", "1;2", None),
    ],
)
def test_a_template_picks_out_its_fields(template, line, fields):
    assert parse_template(template).match(line) == fields


def test_the_hour_24_is_the_next_midnight():
    assert read_time("2020/03/31 24:00", "%Y/%m/%d %H:%M", UTC) == read_time("2020/04/01 0:00", "%Y/%m/%d %H:%M", UTC)
