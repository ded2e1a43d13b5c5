import pytest

from mizumori import times
from mizumori.readings import Reading
from mizumori.times import DAY, HOUR, MINUTE
from mizumori_edge.clock import ESTIMATED
from mizumori_edge.spool import Spool
from mizumori_edge.system import System
from tests.support.link import NOW, HandSystem, drain


class Board:
    """Each reading's value is the true time at which it was taken."""

    def __init__(self, folder, **system):
        self.folder, self.system = folder, HandSystem(**system)
        self.spool = Spool(folder, 10**9, self.system, logged={"logger"})

    def poll(self, times=1):
        for _ in range(times):
            self.system.wait(MINUTE)
            self.spool.clock.check()
            self.spool.keep([Reading("meter", self.spool.clock(), self.system.true_time)])

    def hear_server(self, error=0):
        self.spool.clock.hear(self.system.true_time + error, 0)

    def restart_agent(self):
        self.spool.close()
        self.spool = Spool(self.folder, 10**9, self.system)

    def reboot(self, off_for, clock_at):
        self.spool.close()
        now = self.system.true_time + off_for
        return Board(self.folder, true_time=now, error=clock_at(now) - now, boot=self.system.boot + "+")

    def errors(self):
        return [(time - value, quality) for _, time, value, quality, _ in drain(self.spool)]


@pytest.mark.parametrize("error", [-NOW + 20_000, -3 * DAY, 9 * HOUR, 9000 * DAY])
@pytest.mark.parametrize("source", ["server", "ntp"])
def test_readings_taken_on_a_wrong_clock_get_their_true_times(tmp_path, error, source):
    board = Board(tmp_path, error=error)
    board.poll(3)
    board.restart_agent()
    board.poll(2)
    assert not board.spool.clock.settled
    if source == "server":
        board.hear_server()
    else:
        board.system.error, board.system.ntp = 0, True
    board.poll(2)
    assert board.spool.clock.settled
    assert board.errors() == [(0, "good")] * 7


@pytest.mark.parametrize("step", [-HOUR, HOUR, -NOW])
@pytest.mark.parametrize("heard_before", [True, False])
def test_a_clock_that_steps_wrongly_misdates_nothing(tmp_path, step, heard_before):
    board = Board(tmp_path)
    if heard_before:
        board.hear_server()
    board.poll(3)
    board.system.error = step
    board.poll(3)
    board.hear_server()
    assert board.errors() == [(0, "good")] * 6
    assert board.spool.clock.offset_ms == step


def test_a_synchronised_station_does_not_follow_a_server_whose_clock_is_wrong(tmp_path):
    board = Board(tmp_path, ntp=True)
    board.hear_server(error=9 * HOUR)
    board.poll()
    assert (board.errors(), board.spool.clock.offset_ms) == ([(0, "good")], -9 * HOUR)


def test_a_small_difference_from_the_server_is_only_reported(tmp_path):
    board = Board(tmp_path, error=4000)
    board.poll()
    board.hear_server()
    assert (board.errors(), board.spool.clock.offset_ms) == ([(4000, "good")], 4000)


def test_a_correction_is_the_same_after_a_power_cut(tmp_path):
    board = Board(tmp_path, error=-NOW)
    board.poll(2)
    board.hear_server()
    sent = board.spool.newest([], 10**6)
    board = board.reboot(HOUR, lambda now: 0)
    board.hear_server()
    assert board.spool.newest([], 10**6) == sent


def test_a_time_that_can_never_be_known_is_estimated_and_says_so(tmp_path):
    board = Board(tmp_path, ntp=True)
    board.poll(2)
    board = board.reboot(HOUR, lambda now: 0)
    board.poll(2)
    board = board.reboot(HOUR, lambda now: 0)
    board.poll(2)
    board.hear_server()
    rows = drain(board.spool)
    assert [row[3:] for row in rows] == [("good", "")] * 2 + [("suspect", ESTIMATED)] * 2 + [("good", "")] * 2
    assert [row[2] for row in rows] == sorted({row[2] for row in rows})
    assert [time - value for _, time, value, quality, _ in rows if quality == "good"] == [0] * 4


def test_a_board_that_has_never_known_the_date_sends_nothing_dated_1970(tmp_path):
    board = Board(tmp_path, error=-NOW)
    board.poll(2)
    board = board.reboot(HOUR, lambda now: 0)
    board.poll()
    board.hear_server()
    errors = board.errors()
    assert [quality for _, quality in errors] == ["suspect", "suspect", "good"]
    assert all(0 <= error <= HOUR for error, _ in errors)


def test_a_good_hardware_clock_is_believed_across_reboots_out_of_touch(tmp_path):
    board = Board(tmp_path)
    board.poll(2)
    board = board.reboot(DAY, lambda now: now)
    board.poll(2)
    board.hear_server()
    assert board.errors() == [(0, "good")] * 4


def test_a_loggers_own_times_are_not_moved(tmp_path):
    board = Board(tmp_path, error=-3 * DAY)
    board.spool.keep([Reading("logger", NOW - 4 * DAY, 1.0), Reading("logger", NOW - HOUR, 2.0)])
    board.hear_server()
    assert [row[1] for row in drain(board.spool)] == [NOW - 4 * DAY, NOW - HOUR]


def test_a_poll_under_way_when_the_time_is_learnt_is_corrected_too(tmp_path):
    board = Board(tmp_path, error=-NOW)
    reading = Reading("meter", board.spool.clock(), NOW)
    board.hear_server()
    board.spool.keep([reading])
    assert board.errors() == [(0, "good")]


def test_on_this_machine_the_stamps_are_the_systems_time(tmp_path):
    before = times.now()
    stamp = Spool(tmp_path, 10**9, System()).clock()
    assert before - 1000 <= stamp <= times.now() + 1000
