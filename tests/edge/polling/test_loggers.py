import time

from mizumori.times import now
from mizumori_sim.logger import Logger
from mizumori_sim.ports import SerialPort
from tests.support.devices import polling, serial, write_station
from tests.support.loggers import LINE, SIMULATED, hours, own_logger, stamp
from tests.support.processes import wait_for


def quiet_port(path):
    """It never answers. `heard` is all that was sent to it."""
    port = SerialPort(lambda heard, send: port.heard.append(bytes(heard)), path)
    port.heard = []
    return port


def test_a_logger_is_polled_for_new_records_and_its_clock_goes_into_the_heartbeat(tmp_path):
    with Logger(tmp_path / "tty", clock_error_s=120) as logger:
        logger.record(time.time() - 3600, 1)
        config = write_station(tmp_path, serial(logger, "serial"), {"d": {**SIMULATED, "every": "100ms"}}, "1h")
        with polling(config) as sink:
            sink.wait("water")
            logger.stop()
            wait_for(lambda: sink.poller.device_states()["d"].error)
            logger.record(time.time(), 2)
            logger.start()
            assert [reading.value for reading in sink.wait("water", 2)] == [1, 2]
            wait_for(lambda: 100_000 < (sink.poller.device_states()["d"].clock_offset_ms or 0) <= 120_000)


def test_nothing_is_sent_to_a_kadec_until_its_commands_are_entered(tmp_path):
    device = {"profile": "kadec-u", "points": {"temperature": "water"}}
    with (
        quiet_port(tmp_path / "tty") as port,
        polling(write_station(tmp_path, serial(port, "serial", **LINE), {"d": device})) as sink,
    ):
        assert "logger.commands.download" in wait_for(lambda: sink.poller.device_states()["d"].error)
    assert (port.heard, sink.readings) == ([], [])


def test_listening_takes_stamped_records_sends_nothing_and_survives_unplugging(tmp_path):
    device = own_logger(listen_only=True, record="{time},{t}")
    with (
        quiet_port(tmp_path / "tty") as port,
        polling(write_station(tmp_path, serial(port, "serial"), {"d": device}, "1h")) as sink,
    ):
        for hour in (1, 2):
            line = f"\xff junk\r\n{stamp(hour)},{hour}.5\r\n".encode()
            wait_for(lambda line=line, hour=hour: port.send(line) or hour in hours(sink.readings))
            port.stop()
            port.start()
    assert ({reading.value for reading in sink.readings}, port.heard) == ({1.5, 2.5}, [])


def test_listening_stamps_bare_values_as_they_come_and_drops_a_line_joined_midway(tmp_path):
    device, began = own_logger(listen_only=True, record="{t}"), now()
    with (
        quiet_port(tmp_path / "tty") as port,
        polling(write_station(tmp_path, serial(port, "serial"), {"d": device}, "1h")) as sink,
    ):
        port.send(b"2")
        while len(sink.readings) < 3:
            port.send(b"3.4\r\n23.4\r\n2")
            time.sleep(0.01)
    times = [reading.time for reading in sink.readings]
    assert {reading.value for reading in sink.readings} == {23.4}
    assert began <= times[0] and len(set(times)) == len(times)


def test_a_logger_that_is_listened_to_in_vain_is_reported(tmp_path):
    device = own_logger(listen_only=True, record="{time},{t}")
    with (
        quiet_port(tmp_path / "tty") as port,
        polling(write_station(tmp_path, serial(port, "serial"), {"d": device})) as sink,
    ):
        wait_for(lambda: port.send(b"hello\r\n") or "'hello'" in sink.poller.device_states()["d"].error)
