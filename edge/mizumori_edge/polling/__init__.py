"""Polling a station: each bus has one thread, which alone uses it."""

import threading
import time

from mizumori.district import District
from mizumori.times import Clock
from mizumori.wire.messages import DeviceReport
from mizumori_edge.polling.worker import BusWorker
from mizumori_edge.sink import Sink

_STOP_WAIT_S = 10


class Poller:
    def __init__(self, district: District, station_id: str, sink: Sink, clock: Clock) -> None:
        station = district.stations[station_id]
        self._stopping = threading.Event()
        self._workers: list[BusWorker] = []
        for bus in dict.fromkeys(device.bus for device in station.devices.values()):
            worker = _worker_for(station.buses[bus].transport)
            self._workers.append(worker(district, station, bus, sink, clock, self._stopping))

    def start(self) -> None:
        for worker in self._workers:
            worker.thread.start()

    def stop(self) -> None:
        self._stopping.set()
        deadline_s = time.monotonic() + _STOP_WAIT_S
        for worker in self._workers:
            if worker.thread.is_alive():
                worker.thread.join(max(0, deadline_s - time.monotonic()))

    def alive(self) -> bool:
        """False if some bus's thread has ended or is stuck. A device that does not answer is no such failure."""
        return all(worker.alive() for worker in self._workers)

    def device_states(self) -> dict[str, DeviceReport]:
        return {name: health.report() for worker in self._workers for name, health in worker.health.items()}


def _worker_for(transport: str) -> type[BusWorker]:
    """A station loads only the drivers that it uses."""
    if transport == "serial":
        from mizumori_edge.polling.loggers import LoggerWorker

        return LoggerWorker
    from mizumori_edge.polling.meters import MeterWorker

    return MeterWorker
