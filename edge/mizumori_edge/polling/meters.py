"""The thread of a Modbus bus."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from mizumori.readings import Reading
from mizumori.times import SECOND, milliseconds
from mizumori.wire.messages import ReadValue
from mizumori_edge.drivers.feeds import FIRST_COUNT
from mizumori_edge.drivers.links import DeviceError, Unreachable
from mizumori_edge.drivers.modbus.client import Client
from mizumori_edge.drivers.modbus.meter import Meter
from mizumori_edge.polling.health import DeviceHealth
from mizumori_edge.polling.schedule import Schedule, ScheduledPoll
from mizumori_edge.polling.worker import BusWorker

_LONGEST_BACK_OFF_S = 300
# A dead unit's try can take two timeouts, and is free if the bus will be idle for longer than that.
_TIMEOUTS_PER_TRY = 2.2


@dataclass
class _Unit:
    meter: Meter
    schedule: Schedule
    health: DeviceHealth
    back_off_s: float = 0
    retry_at_s: float = 0


class MeterWorker(BusWorker):
    """Units that answer go first. A dead one is tried while the bus is idle, and otherwise ever more rarely."""

    _client: Client | None = None
    _units: Mapping[str, _Unit] = {}

    def _prepare(self, before: Sequence[BusWorker]) -> None:
        others = [worker for worker in before if isinstance(worker, MeterWorker)]
        # These stay if the rest fails, for the thread that then goes back to the earlier settings.
        self._units = earlier = {name: unit for worker in others for name, unit in worker._units.items()}
        # A client knows which late replies may still come on its link.
        kept = next((each._client for each in others if each._client and each._client.link is self._link), None)
        self._client = client = kept or Client(self._link, self._bus.transport, self._bus.timeout_s)
        client.on_wait = self._stir
        self._units = {name: self._unit(name, client, earlier) for name in self._devices}
        self._readings: list[Reading] = []
        self._marks: dict[str, str] = {}

    def _work(self) -> None:
        units = list(self._units.values())
        while True:
            self._sleep(min(unit.schedule.due for unit in units) - self._clock())
            now, self._link_error, self._may_hold_up = self._clock(), "", True
            turns = [(unit, turn) for unit in units if (turn := unit.schedule.take(now))]
            alive = [(unit, turn) for unit, turn in turns if not unit.back_off_s]
            dead = sorted((pair for pair in turns if pair[0].back_off_s), key=lambda pair: pair[0].retry_at_s)
            for group in (alive, dead):
                try:
                    for unit, turn in group:
                        self._take(unit, turn)
                finally:
                    self._hand_over()
            if self._bus.close_between_polls:
                self._link.close()

    def _unit(self, name: str, client: Client, earlier: Mapping[str, _Unit]) -> _Unit:
        device = self._devices[name]
        meters = [unit.meter for unit in earlier.values() if not unit.meter.points.isdisjoint(device.points.values())]
        every_ms, sample_ms = device.every_ms(self._district), milliseconds(device.sample_every)
        meter = Meter(self._district, device, client, self._sink.mark, averaging=sample_ms < every_ms, earlier=meters)
        before = earlier.get(name)
        sample_ms = sample_ms if meter.takes_samples else every_ms
        schedule = self._schedule(every_ms, sample_ms, before.schedule if before else None)
        # A dead unit is tried in the next round, since the change may be its cure, but still after the others.
        return _Unit(meter, schedule, self.health[name], before.back_off_s if before else 0)

    def _read(self, device: str) -> list[ReadValue]:
        return self._units[device].meter.read_now(self._clock())

    def _take(self, unit: _Unit, turn: ScheduledPoll) -> None:
        if self._link_error:
            reason = unit.health.failed(self._link_error)
        elif unit.back_off_s and not self._may_try(unit):
            reason = unit.health.error
        else:
            reason = self._ask(unit, turn)
        if reason and turn.is_poll:
            self._readings += unit.meter.failed_poll(turn.stamp, reason)
        elif reason:
            unit.meter.failed_sample(reason)

    def _ask(self, unit: _Unit, turn: ScheduledPoll) -> str:
        """Returns why it failed, if it did."""
        try:
            if turn.is_poll:
                readings, marks, refusal = unit.meter.poll(turn.stamp)
                # Nothing has gone missing before a counter's first count.
                self._readings += [reading for reading in readings if reading.reason != FIRST_COUNT]
                self._marks |= marks
                unit.health.answered(turn.stamp, refusal)
            else:
                unit.meter.sample()
        except Unreachable as error:
            self._link_error = str(error)
            return unit.health.failed(str(error))
        except DeviceError as error:
            unit.back_off_s = min(2 * unit.back_off_s or self._bus.timeout_s, _LONGEST_BACK_OFF_S)
            unit.retry_at_s = time.monotonic() + unit.back_off_s
            return unit.health.failed(str(error))
        except Exception as error:
            self._link.close()
            return unit.health.failed(error)
        unit.back_off_s = 0
        return ""

    def _may_try(self, dead: _Unit) -> bool:
        needed_until = self._clock() + _TIMEOUTS_PER_TRY * self._bus.timeout_s * SECOND
        if all(unit.back_off_s or unit.schedule.due > needed_until for unit in self._units.values()):
            return True
        # However many are dead, the others are held up by only one in a round.
        if self._may_hold_up and time.monotonic() >= dead.retry_at_s:
            self._may_hold_up = False
            return True
        return False

    def _hand_over(self) -> None:
        if self._readings or self._marks:
            readings, marks, self._readings, self._marks = self._readings, self._marks, [], {}
            self._sink.keep(readings, marks)
