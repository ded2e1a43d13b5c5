import contextlib
import random
import time

import pytest

from mizumori_edge.drivers.links import DeviceError
from mizumori_sim.logger import OPEN_C, SHORTED_C, Logger
from mizumori_sim.ports import SerialPort
from tests.support.devices import MemorySink
from tests.support.loggers import SIMULATED, START_S, downloading, hours, own_logger, scripted, stamp

STAMPED = {"commands": {"download": "D"}, "record": "{time},{t}", "end": "END"}
SERIES = {**STAMPED, "header": ["START {time}", "EVERY {minutes} MIN"], "record": "{t}"}


def value(hour):
    return hour % 300 / 10


def log(logger, numbers):
    for hour in numbers:
        logger.record(START_S + 3600 * hour, value(hour))


def assert_holds(sink, numbers):
    assert hours(sink.readings) == list(numbers)
    assert [reading.value for reading in sink.readings] == [value(hour) for hour in numbers]


@pytest.fixture
def logger(tmp_path):
    with Logger(tmp_path / "tty") as started:
        yield started


def test_a_download_resumes_from_the_last_record_after_a_restart(tmp_path, logger):
    sink = MemorySink()
    for numbers in (range(5), (), range(5, 8)):
        log(logger, numbers)
        with downloading(tmp_path, logger, sink=sink):
            sink.download()
    assert_holds(sink, range(8))
    listings = [command for command in logger.commands.copy() if command.startswith("LIST")]
    assert listings == ["LIST", *["LIST 2020-04-01 04:00:00"] * 2]


def test_a_full_memory_that_has_wrapped_is_read_whole_and_the_overwritten_part_is_reported(tmp_path, logger):
    log(logger, range(3))
    with downloading(tmp_path, logger) as sink:
        sink.download()
        log(logger, range(3, 30_820))
        sink.download()
    hole = sink.readings.pop(3)
    assert (hours([hole]), hole.quality, hole.reason[:12]) == ([3], "missing", "97 record(s)")
    assert_holds(sink, [0, 1, 2, *range(100, 30_820)])


def test_a_cable_pulled_in_mid_download_keeps_what_came_and_loses_nothing(tmp_path, logger):
    log(logger, range(100))
    sent = []

    def pulled(line):
        sent.append(line)
        listed = sum(each[:4] == b"2020" for each in sent)
        return line if listed <= 40 else line[:23] if listed == 41 else b""

    logger.tamper = pulled
    with downloading(tmp_path, logger, timeout="500ms") as sink, pytest.raises(DeviceError, match="broke off"):
        sink.download()
    assert_holds(sink, range(40))
    logger.tamper = lambda line: line
    with downloading(tmp_path, logger, sink=sink):
        sink.download()
    assert_holds(sink, range(100))


def test_an_unplugged_adapter_is_reported_and_then_read_again(tmp_path, logger):
    with downloading(tmp_path, logger) as sink:
        sink.download()
        logger.stop()
        with pytest.raises(DeviceError, match="plugged in"):
            sink.download()
        log(logger, range(2))
        logger.start()
        sink.download()
    assert_holds(sink, range(2))


def garble(line, draw):
    """Change a digit, which leaves a well-formed line; or change any character; or lose the line or its end."""
    at = draw.randrange(len(line))
    digits = [n for n, character in enumerate(line) if character.isdigit()] or [at]
    digit = draw.choice(digits)
    changed = line[:digit] + draw.choice("0123456789") + line[digit + 1 :]
    return draw.choice([changed, line[:at] + draw.choice("#~x ,") + line[at + 1 :], line[:at], ""])


def test_line_noise_neither_corrupts_nor_loses_a_record_with_a_checksum(tmp_path, logger):
    log(logger, range(300))
    draw = random.Random(1)
    logger.tamper = lambda line: (
        garble(line.decode(), draw).encode() if line[:4] == b"2020" and draw.random() < 0.05 else line
    )
    with downloading(tmp_path, logger) as sink:
        sink.download()
    assert_holds(sink, range(300))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("layout", ["stamped", "numbered series", "counted series", "series"])
def test_line_noise_neither_corrupts_nor_loses_a_record_without_a_checksum(tmp_path, layout, seed):
    head, draw = [f"START {stamp(0)}", "EVERY 60 MIN"], random.Random(seed)
    section, lines = {
        "stamped": (STAMPED, [f"{stamp(hour)},{value(hour)}" for hour in range(60)]),
        "numbered series": ({**SERIES, "record": "{number}:{t}"}, head + [f"{n + 1}:{value(n)}" for n in range(60)]),
        "counted series": (
            {**SERIES, "header": [*SERIES["header"], "COUNT {count}"]},
            [*head, "COUNT 60", *(str(value(hour)) for hour in range(60))],
        ),
        "series": (SERIES, head + [str(value(hour)) for hour in range(60)]),
    }[layout]
    listings = [[garble(line, draw) if draw.random() < 0.03 else line for line in lines] for _ in range(6)]
    with (
        scripted(tmp_path / "tty", [*listings, lines]) as port,
        downloading(tmp_path, port, own_logger(**section)) as sink,
    ):
        for _ in range(5):
            with contextlib.suppress(DeviceError):
                sink.download()
    assert_holds(sink, range(60))


@pytest.mark.parametrize("section", [STAMPED, SERIES], ids=["stamped", "series"])
def test_a_record_damaged_in_the_memory_itself_is_missing_and_blocks_nothing(tmp_path, section):
    lines = [f"{stamp(hour)},{value(hour)}" if section is STAMPED else str(value(hour)) for hour in range(5)]
    lines[2] = "????"
    head = ["Model 7", f"START {stamp(0)}", "EVERY 60 MIN"]
    with scripted(tmp_path / "tty", [head + lines]) as port, downloading(tmp_path, port, own_logger(**section)) as sink:
        sink.download()
    assert (hours(sink.readings), [r.value for r in sink.readings]) == ([0, 1, 2, 3, 4], [0, 0.1, None, 0.3, 0.4])


def test_a_damaged_record_is_fetched_again_even_if_the_logger_records_more_often_than_its_point(tmp_path, logger):
    for minute in (0, 10, 20):
        logger.record(START_S + 60 * minute, minute)
    damage = [b"+017.0"]
    logger.tamper = lambda line: line.replace(b"+010.0", damage.pop()) if b"+010.0" in line and damage else line
    with downloading(tmp_path, logger) as sink:
        sink.download()
    assert [reading.value for reading in sink.readings] == [0, 10, 20]


def test_a_series_whose_start_moves_as_the_memory_wraps_is_continued(tmp_path):
    def listing(first):
        return [f"START {stamp(first)}", "EVERY 60 MIN", " ".join(str(value(first + n)) for n in range(6))]

    listings = [listing(0)]
    with (
        scripted(tmp_path / "tty", listings) as port,
        downloading(tmp_path, port, own_logger(**SERIES, separator=" ")) as sink,
    ):
        sink.download()
        listings[0] = listing(4)
        sink.download()
    assert_holds(sink, range(10))


def test_a_wrapped_memory_listed_as_it_lies_is_put_in_order(tmp_path):
    lines = [f"{stamp(hour)},{value(hour)}" for hour in (6, 7, 2, 3, 4, 5)]
    with (
        scripted(tmp_path / "tty", [lines]) as port,
        downloading(tmp_path, port, own_logger(**STAMPED, oldest_first=False)) as sink,
    ):
        sink.download()
    assert_holds(sink, range(2, 8))


def test_open_and_shorted_thermistors_are_flagged(tmp_path, logger):
    logger.record(START_S, OPEN_C, SHORTED_C, -49.9)
    points = {f"ch{n}": f"water{n}" for n in range(1, 5)}
    with downloading(tmp_path, logger, {**SIMULATED, "points": points}) as sink:
        sink.download()
    assert [(reading.quality, reading.reason) for reading in sink.readings] == [
        ("bad", "thermistor open"),
        ("bad", "thermistor shorted"),
        ("good", ""),
        ("missing", "no sensor fitted"),
    ]


@pytest.mark.parametrize(("error_s", "quality"), [(-300, "good"), (7200, "suspect")])
def test_clock_drift_is_reported_and_a_large_one_casts_doubt(tmp_path, logger, error_s, quality):
    logger.clock_error_s = error_s
    logger.record(time.time(), 5)
    with downloading(tmp_path, logger) as sink:
        sink.download()
    assert sink.driver.clock_offset_ms == pytest.approx(1000 * error_s, abs=30_000)
    assert sink.readings[0].quality == quality


def test_records_go_on_after_a_fast_clock_has_been_put_right(tmp_path, logger):
    logger.clock_error_s = 5 * 3600
    logger.record(time.time(), 1)
    with downloading(tmp_path, logger) as sink:
        sink.download()
        logger.clock_error_s = 0
        logger.record(time.time(), 2)
        sink.download()
    assert [reading.value for reading in sink.readings] == [1, 2]


def test_a_clock_that_has_lost_its_date_is_reported_and_spoils_nothing_kept(tmp_path, logger):
    log(logger, range(3))
    with downloading(tmp_path, logger) as sink:
        sink.download()
        log(logger, [3])
        logger.clock_error_s = 946_728_000 - time.time()
        with pytest.raises(DeviceError, match="clock has gone back to 2000-01-01"):
            sink.download()
    assert_holds(sink, range(4))
    assert {reading.quality for reading in sink.readings} == {"good"}


def test_a_profile_that_fits_no_line_says_what_the_logger_sent(tmp_path):
    with (
        scripted(tmp_path / "tty", [["01.04.20 00:00,5.0"]]) as port,
        downloading(tmp_path, port, own_logger(**STAMPED)) as sink,
        pytest.raises(DeviceError, match=r"'01\.04\.20 00:00,5\.0', but its time does not fit time_format"),
    ):
        sink.download()


def test_a_reply_that_never_ends_is_given_up(tmp_path):
    with (
        SerialPort(lambda heard, send: send(b"\xaa" * 200_000), tmp_path / "tty") as port,
        downloading(tmp_path, port, own_logger(**STAMPED, capacity=10)) as sink,
        pytest.raises(DeviceError, match="does not end"),
    ):
        sink.download()
