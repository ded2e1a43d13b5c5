"""Faults that other Modbus collectors have shipped with, each over a real socket or pty."""

import itertools
import struct
import time

import pytest

from mizumori_edge.drivers.links import DeviceError
from mizumori_edge.drivers.modbus.meter import Meter
from mizumori_sim import modbus as sim
from tests.support.devices import MemorySink, meter_of, modbus_tk_server, poll_once, polling, serial, tcp, write_station
from tests.support.processes import wait_for

LEVEL = {"profile": "qdy30a", "points": {"level": "level"}}
# Two requests whose replies have the same length, and so cannot be told apart on a serial line.
PAIR = {"channels": {"a": {"register": 0, "unit": "none"}, "b": {"register": 100, "unit": "none"}}}


@pytest.fixture(params=["tcp", "rtu_over_tcp", "rtu", "ascii"])
def any_bus(request, tmp_path):
    """A bus with no units yet. `section(...)` describes it for the district file."""
    over_tcp = request.param.endswith("tcp")
    bus = sim.TcpBus({}, framing=request.param[:3]) if over_tcp else sim.SerialBus({}, tmp_path / "tty", request.param)
    bus.section = lambda **more: (tcp if over_tcp else serial)(bus, transport=request.param, **more)
    with bus:
        yield bus


def answered(meter):
    def poll():
        try:
            return meter.poll(0).readings
        except DeviceError:
            return None

    return wait_for(poll, "an answer")


@pytest.mark.parametrize("late", [0, 1], ids=["first request", "second request"])
def test_a_late_reply_is_never_taken_as_the_next_answer(tmp_path, any_bus, late):
    now, held, count = [10], [], itertools.count()
    any_bus.units[1] = {sim.HOLDING: lambda: {n: now[0] + n for n in range(110)}}

    def hold_one_back(request, reply):
        """The worst case: it comes only after the next request, ahead of that one's own reply."""
        if next(count) == late:
            held.append(reply)
            return b""
        if held:
            held.append(reply)
            return held.pop(0) + held.pop()
        return reply

    any_bus.tamper = hold_one_back
    device = {"profile": PAIR, "points": {"a": "x1", "b": "x2"}}
    with meter_of(write_station(tmp_path, any_bus.section(timeout="300ms"), {"d": device})) as meter:
        while not held:
            with pytest.raises(DeviceError, match="no reply from unit 1"):
                meter.poll(0)
        now[0] = 20
        assert [reading.value for reading in answered(meter)] == [20, 120]


@pytest.mark.parametrize("noise", [b"", b"\x00\xff\x01\x03"], ids=["echo", "echo and noise"])
@pytest.mark.parametrize("transport", ["rtu", "ascii"])
def test_an_adapter_that_echoes_the_request_is_read_correctly(tmp_path, transport, noise):
    with sim.SerialBus({1: sim.level_transmitter(lambda: 1.5)}, tmp_path / "tty", transport) as bus:
        bus.tamper = lambda request, reply: request + noise + reply + noise
        with meter_of(write_station(tmp_path, serial(bus, transport), {"d": LEVEL})) as meter:
            assert [meter.poll(0).readings[0].value for _ in range(3)] == [1.5] * 3
    assert len(bus.requests) == 3


def test_a_reply_that_trickles_in_is_waited_for(tmp_path):
    def trickle(request, reply):
        for byte in request + reply:
            bus.send(bytes([byte]))
            time.sleep(0.005)
        return b""

    with sim.SerialBus({1: sim.level_transmitter(lambda: 1.5)}, tmp_path / "tty") as bus:
        bus.tamper = trickle
        assert poll_once(write_station(tmp_path, serial(bus), {"d": LEVEL}))["level"].value == 1.5


def test_a_corrupted_reply_is_asked_for_again_and_never_believed(tmp_path):
    with sim.SerialBus({1: sim.level_transmitter(lambda: 1.5)}, tmp_path / "tty") as bus:
        bus.tamper = lambda request, reply: reply[:-3] + b"\x77" + reply[-2:] if len(bus.requests) == 1 else reply
        assert poll_once(write_station(tmp_path, serial(bus, timeout="1s"), {"d": LEVEL}))["level"].value == 1.5


def test_a_dead_unit_is_backed_off_while_the_others_keep_their_schedule(tmp_path):
    devices = {"dead": {**LEVEL, "address": 1}, "live": {**LEVEL, "address": 2, "points": {"level": "level2"}}}
    with (
        sim.SerialBus({2: sim.level_transmitter(lambda: 2)}, tmp_path / "tty") as bus,
        polling(write_station(tmp_path, serial(bus, timeout="200ms"), devices)) as sink,
    ):
        live = sink.wait("level2", 30, "good")
        tries = sum(request.unit == 1 for request in bus.requests.copy())
        assert tries <= 8
        assert len(sink.of("level", "missing")) >= 29
        assert sink.poller.device_states()["dead"].error == "no reply from unit 1 within 0.2 s"
        assert all(reading.time % 50 == 0 for reading in live)
        bus.units[1] = sim.level_transmitter(lambda: 1)
        assert sink.wait("level", quality="good")[0].value == 1
        wait_for(lambda: not sink.poller.device_states()["dead"].error)


def test_a_gateway_that_hangs_up_on_a_dead_unit_does_not_silence_the_others(tmp_path):
    def hang_up(request, reply):
        if not reply:
            raise ConnectionResetError
        return reply

    devices = {"dead": LEVEL, "live": {**LEVEL, "address": 2, "points": {"level": "level2"}}}
    with sim.TcpBus({2: sim.level_transmitter(lambda: 2)}) as bus:
        bus.tamper = hang_up
        with polling(write_station(tmp_path, tcp(bus), devices)) as sink:
            sink.wait("level2", 3, "good")
    assert not sink.of("level2", "missing")


def test_a_device_gets_the_pause_that_its_profile_asks_for(tmp_path):
    asked_s = []
    unit = {sim.HOLDING: lambda: asked_s.append(time.monotonic()) or {0: 1, 100: 2}}
    device = {"profile": {**PAIR, "modbus": {"pause_between_requests": "150ms"}}, "points": {"a": "x1", "b": "x2"}}
    with sim.SerialBus({1: unit}, tmp_path / "tty") as bus:
        bus.tamper = lambda request, reply: b"" if asked_s[1:] and asked_s[-1] - asked_s[-2] < 0.15 else reply
        read = poll_once(write_station(tmp_path, serial(bus), {"d": device}))
    assert [reading.value for reading in read.values()] == [1, 2]


def test_a_merged_read_over_a_missing_register_is_split_and_stays_split(tmp_path):
    profile = {"channels": {f"r{n}": {"register": n, "unit": "none"} for n in (0, 1, 2, 6, 7)}}
    device = {"profile": profile, "points": {name: f"x{name[1:]}" for name in profile["channels"]}}
    with modbus_tk_server({0: [10, 11], 6: [16, 17]}) as server:
        read = poll_once(write_station(tmp_path, tcp(server), {"d": device}))
    assert [reading.value for reading in read.values()] == [10, 11, None, 16, 17]
    assert read["x2"].reason == "register 2: Modbus exception 2 (illegal data address)"
    with (
        sim.TcpBus({1: {sim.HOLDING: lambda: dict.fromkeys((0, 1, 2, 6, 7), 5)}}) as bus,
        meter_of(write_station(tmp_path, tcp(bus), {"d": device})) as meter,
    ):
        meter.poll(0), meter.poll(0)
    assert [request[2:] for request in bus.requests] == [(0, 8), (0, 3), (6, 2), (0, 3), (6, 2)]


def test_a_total_that_glitches_to_zero_invents_no_volume_even_across_a_restart(tmp_path):
    count, sink = [40482], MemorySink()
    device = {"profile": "vane-meter", "per_pulse": "1 m3", "points": {"total": "total", "flow_rate": "flow"}}
    with sim.TcpBus({1: sim.vane_meter(lambda: count[0])}) as bus:
        config = write_station(tmp_path, tcp(bus), {"d": device})
        for count[0] in (40482, 0, 40482):
            with polling(config, sink):
                sink.wait("total", len(sink.of("total")) + 2)
    assert {reading.value for reading in sink.of("total")} == {40482}
    assert {reading.value for reading in sink.of("flow")} == {0, None}
    assert "fell from 40482 to 0" in sink.of("total", "suspect")[0].reason


def test_a_wrong_word_order_is_flagged_with_the_order_that_would_be_plausible(tmp_path):
    device = {
        "profile": {"channels": {"q": {"register": 0, "type": "float32", "unit": "m3/h"}}},
        "points": {"q": "flow"},
    }
    with modbus_tk_server({0: list(struct.unpack(">HH", struct.pack(">f", 50))[::-1])}) as server:
        wrong = poll_once(write_station(tmp_path, tcp(server), {"d": device}))["flow"]
        right = poll_once(write_station(tmp_path, tcp(server), {"d": {**device, "order": "CDAB"}}))["flow"]
    assert wrong.quality == "bad"
    assert wrong.reason.startswith("2.38e-41 may be in the wrong byte order: order CDAB would give 50")
    assert (right.value, right.quality) == (50, "good")


def test_polling_resumes_after_a_poll_raises(tmp_path, monkeypatch, caplog):
    failures, poll = [ZeroDivisionError("a bug")] * 3, Meter.poll

    def flawed(meter, stamp):
        if failures:
            raise failures.pop()
        return poll(meter, stamp)

    monkeypatch.setattr(Meter, "poll", flawed)
    with (
        sim.TcpBus({1: sim.level_transmitter(lambda: 1)}) as bus,
        polling(write_station(tmp_path, tcp(bus), {"d": LEVEL})) as sink,
    ):
        sink.wait("level", quality="good")
    assert [reading.reason for reading in sink.readings[:4]] == ["the poll failed: ZeroDivisionError('a bug')"] * 3 + [
        ""
    ]
    assert (sink.poller.device_states()["d"].errors, caplog.text.count("Device d: ")) == (3, 1)


def test_an_unplugged_adapter_or_a_lost_connection_gives_missing_readings_and_recovers(tmp_path, any_bus):
    any_bus.units[1] = sim.level_transmitter(lambda: 1)
    with polling(write_station(tmp_path, any_bus.section(), {"d": LEVEL})) as sink:
        sink.wait("level", quality="good")
        any_bus.stop()
        wait_for(lambda: any("plugged in" in r.reason or "refused" in r.reason for r in sink.of("level", "missing")))
        good = len(sink.of("level", "good"))
        any_bus.start()
        sink.wait("level", good + 1, "good")


def test_a_connection_dropped_between_polls_costs_no_reading(tmp_path, any_bus):
    any_bus.units[1] = sim.level_transmitter(lambda: 1)
    with meter_of(write_station(tmp_path, any_bus.section(), {"d": LEVEL})) as meter:
        meter.poll(0)
        any_bus.stop()
        any_bus.start()
        assert meter.poll(0).readings[0].value == 1


def test_a_serial_port_has_one_owner(tmp_path):
    with sim.SerialBus({1: sim.level_transmitter(lambda: 1)}, tmp_path / "tty") as bus:
        config = write_station(tmp_path, serial(bus), {"d": LEVEL})
        with meter_of(config) as first:
            first.poll(0)
            with pytest.raises(DeviceError, match="in use by another program"):
                poll_once(config)
