"""From MQTT to InfluxDB, beside writing ready-made lines straight to the same InfluxDB.

Both ways write the same 1,000,000 readings of 500 points to an empty database, in the store's own layout of three
fields. Straight: batches of 5,000 lines built beforehand, posted over one and over two connections, of which the
faster counts. Ingest: 23 stations' ready-made batches of about 5,000 readings go through Mosquitto to a `mizumori
ingest` process, with a bounded number awaiting receipts, timed until the last receipt. The ways take turns five
times, the median of the turns' ratios is given, and the stored readings are counted.
"""

import http.client
import statistics
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from paho.mqtt.client import CallbackAPIVersion, Client

from benchmarks.results import Result, spread
from mizumori import times
from mizumori.district import load_district
from mizumori.readings import Reading
from mizumori.wire.messages import Receipt, decode, encode_batch, encode_rows
from mizumori_server.store import open_store
from tests.support.processes import Process, script, wait_for
from tests.support.servers import influxdb_process, mosquitto_process

STATIONS, POINTS, POLLS, ROUNDS = 23, 500, 2000, 5
POLLS_PER_BATCH, LINES_PER_REQUEST, IN_FLIGHT = 230, 5000, 16


def _batches(stations: dict[str, list[str]]) -> list[tuple[str, list[Reading]]]:
    first = times.now() - POLLS * times.MINUTE
    return [
        (
            station,
            [Reading(p, first + n * times.MINUTE, round(n / 7 + i, 3)) for n in polls for i, p in enumerate(points)],
        )
        for polls in (range(n, min(n + POLLS_PER_BATCH, POLLS)) for n in range(0, POLLS, POLLS_PER_BATCH))
        for station, points in stations.items()
    ]


def _district(path: Path, stations: dict[str, list[str]], broker: Process, database: Process) -> Path:
    """Its database, named after the file, is made ready."""
    points = "".join(f"  {point}: {{quantity: level, unit: m}}\n" for own in stations.values() for point in own)
    path.write_text(
        f"district: {{name: Benchmark}}\nbroker: {{host: 127.0.0.1, port: {broker.port}}}\n"
        f"store: {{url: '{database.url}', database: {path.stem}}}\npoints:\n{points}stations:\n"
        + "".join(f"  {name}: {{points: [{', '.join(own)}]}}\n" for name, own in stations.items())
    )
    with closing(open_store(load_district(path).store, path.parent)) as store:
        store.describe()
    return path


def _check_and_drop(config: Path, database: Process) -> None:
    district = load_district(config)
    with closing(open_store(district.store, config.parent)) as store:
        assert sum(map(store.count, district.points)) == POINTS * POLLS
    with closing(http.client.HTTPConnection("127.0.0.1", database.port)) as connection:
        connection.request("POST", f"/query?q=DROP+DATABASE+{config.stem}")
        connection.getresponse().read()


def _straight_s(name: str, port: int, bodies: list[bytes], connections: int) -> float:
    def post(share: list[bytes]) -> None:
        with closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
            for body in share:
                connection.request("POST", f"/write?db={name}&precision=ms", body)
                with connection.getresponse() as response:
                    assert response.status == 204, response.read()

    began_s = time.monotonic()
    with ThreadPoolExecutor(connections) as pool:
        list(pool.map(post, [bodies[n::connections] for n in range(connections)]))
    return time.monotonic() - began_s


def _through_mqtt_s(config: Path, port: int, messages: list[tuple[str, bytes]]) -> float:
    room, client = threading.Semaphore(IN_FLIGHT), Client(CallbackAPIVersion.VERSION2)
    client.on_message = lambda _, __, message: [room.release() for _ in decode(message.payload, Receipt).stored]
    client.connect("127.0.0.1", port)
    client.subscribe("mizumori/+/receipts")
    client.loop_start()
    command = [script("mizumori"), "ingest", config, "--data", config.with_suffix("")]
    with Process(command, config.with_suffix(".log")) as worker:
        wait_for(lambda: "Taking readings" in worker.output())
        began_s = time.monotonic()
        for message in [*messages, *[None] * IN_FLIGHT]:
            assert room.acquire(timeout=60), worker.output()
            if message:
                client.publish(*message)
        took_s = time.monotonic() - began_s
    client.disconnect()
    client.loop_stop()
    return took_s


def run(folder: Path) -> Iterator[Result]:
    stations = {f"s{s}": [f"s{s}.p{p}" for p in range(s, POINTS, STATIONS)] for s in range(STATIONS)}
    batches = _batches(stations)
    messages = [
        (f"mizumori/{name}/readings", encode_batch(str(n), [encode_rows(rows)]))
        for n, (name, rows) in enumerate(batches)
    ]
    lines = [
        f'readings,point={r.point} value={r.value},quality="good",reason="" {r.time}'
        for _, rows in batches
        for r in rows
    ]
    bodies = ["\n".join(lines[n : n + LINES_PER_REQUEST]).encode() for n in range(0, len(lines), LINES_PER_REQUEST)]
    del batches, lines
    took_s: dict[int, list[float]] = {0: [], 1: [], 2: []}
    with mosquitto_process(folder) as broker, influxdb_process(folder) as database:
        for turn in range(ROUNDS):
            for connections, figures in took_s.items():
                config = _district(folder / f"run{turn}{connections}.yaml", stations, broker, database)
                if connections:
                    figures.append(_straight_s(config.stem, database.port, bodies, connections))
                else:
                    figures.append(_through_mqtt_s(config, broker.port, messages))
                _check_and_drop(config, database)
    ours_s, straight_s = took_s[0], min(took_s[1], took_s[2], key=statistics.median)
    ratios = [straight / ours for ours, straight in zip(ours_s, straight_s, strict=True)]
    ours, straight = (POINTS * POLLS / statistics.median(each) for each in (ours_s, straight_s))
    beside, met = f"ready-made lines: {straight:,.0f}; ratio {spread(ratios, '.2f')}", statistics.median(ratios) >= 0.5
    yield Result("Readings a second, MQTT to InfluxDB", f"{ours:,.0f}", beside, "at least 0.5 times", met)
