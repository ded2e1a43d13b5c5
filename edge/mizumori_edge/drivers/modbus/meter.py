"""One Modbus device of a station, polled for its points' readings."""

import time
from collections.abc import Callable, KeysView, Sequence
from dataclasses import replace
from typing import NamedTuple

from mizumori.district import District
from mizumori.district.devices import Device
from mizumori.readings import Reading
from mizumori.wire.messages import ReadValue
from mizumori_edge.drivers.feeds import CounterFeed, Feed, MeanFeed
from mizumori_edge.drivers.modbus.blocks import BlockReader, Registers
from mizumori_edge.drivers.modbus.channels import ModbusChannel
from mizumori_edge.drivers.modbus.client import Client, NoAnswer
from mizumori_edge.drivers.quality import missing

_TRIES_FOR_A_STEADY_NUMBER = 3


class Poll(NamedTuple):
    """`refusal` is why some registers could not be read, although the device answered."""

    readings: list[Reading]
    marks: dict[str, str]
    refusal: str


class _ChannelReader:
    """The registers of some of a device's channels."""

    def __init__(self, client: Client, device: Device, channels: Sequence[ModbusChannel]) -> None:
        self._unit, quirks = device.unit_address, device.definition.modbus
        spans = [span for channel in channels for span in channel.spans()]
        optional = {span for channel in channels for span in channel.optional_spans()}.difference(spans)
        self._blocks = BlockReader(client, self._unit, spans, quirks, optional)
        self._split = [parts for channel in channels for parts in channel.split_numbers()]
        self._highs = BlockReader(client, self._unit, [high for _, high in self._split], quirks)

    def read(self) -> tuple[Registers, str]:
        """As `BlockReader.read`. A number that takes two requests could carry from one part to the other in between.

        Its upper part is therefore read before and after as well, and must have stood still.
        """
        apart = [high for low, high in self._split if not self._blocks.reads_together((low, high))]
        if not apart:
            return self._read_once()
        after, _ = self._highs.read()
        for _try in range(_TRIES_FOR_A_STEADY_NUMBER):
            before, (registers, refusal), (after, _) = after, self._read_once(), self._highs.read()
            if not (moved := [high for high in apart if not before[high] == registers[high] == after[high]]):
                break
        return {**registers, **dict.fromkeys(moved, "the upper part of its number changed at every read")}, refusal

    def _read_once(self) -> tuple[Registers, str]:
        read = self._blocks.read()
        if self._blocks.failure:
            raise NoAnswer(f"unit {self._unit} refuses every request ({self._blocks.failure})")
        return read


def _source(device: Device, channel: str) -> object:
    """All that decides which number a channel gives. What judges the number is left out."""
    definition = device.definition
    unjudged = replace(definition.channels[channel], valid=None, faults={}, mode=None)
    return device.unit_address, device.order or definition.modbus.order, unjudged


class Meter:
    """`mark` gives what was last kept under a key. With `averaging`, flows are sampled between polls.

    `earlier` are the meters of the settings before these. Each point goes on from where they left it.
    """

    def __init__(
        self,
        district: District,
        device: Device,
        client: Client,
        mark: Callable[[str], str | None],
        *,
        averaging: bool = False,
        earlier: Sequence["Meter"] = (),
    ) -> None:
        self._district, self._device = district, device
        self._sources = {point: _source(device, name) for name, point in device.points.items()}
        known = {f.point: (f, meter._sources[f.point]) for meter in earlier for _, f in meter._feeds}
        self._feeds: list[tuple[ModbusChannel, Feed]] = []
        for name, point in device.points.items():
            channel, conversion = (
                ModbusChannel(name, device.definition, device.order),
                device.conversion(name, district),
            )
            source = self._sources[point]
            before, source_before = known.get(point, (None, None))
            feed: Feed
            if counter := device.definition.channels[name].counter:
                every_ms = device.every_ms(district)
                feed = CounterFeed(point, conversion, every_ms, counter == "both_ways", channel.counter_size, source)
                feed.resume(mark(feed.key))
                if isinstance(before, CounterFeed):
                    feed.continue_from(before)
            elif (averaging or isinstance(before, MeanFeed)) and district.points[point].quantity == "flow":
                feed = MeanFeed(point, conversion)
                if isinstance(before, MeanFeed) and source_before == source:
                    feed.continue_from(before)
            else:
                feed = Feed(point, conversion)
            self._feeds.append((channel, feed))
        self._means = [(channel, feed) for channel, feed in self._feeds if isinstance(feed, MeanFeed)]
        self._all = _ChannelReader(client, device, [channel for channel, _ in self._feeds])
        self._sampled = _ChannelReader(client, device, [channel for channel, _ in self._means])

    @property
    def points(self) -> KeysView[str]:
        return self._sources.keys()

    @property
    def takes_samples(self) -> bool:
        return bool(self._means)

    def poll(self, stamp: int) -> Poll:
        """Raises `DeviceError` if the device does not answer."""
        registers, refusal = self._all.read()
        readings, marks, uptime_s = [], {}, time.monotonic()
        for channel, feed in self._feeds:
            if isinstance(feed, CounterFeed):
                readings.append(feed.reading_at(channel.measure(registers), stamp, uptime_s))
                if mark := feed.mark():
                    marks[feed.key] = mark
            else:
                readings.append(feed.reading(channel.measure(registers), stamp))
        return Poll(readings, marks, refusal)

    def read_now(self, now: int) -> list[ReadValue]:
        """What the device shows. No mean or counter hears of it. Raises `DeviceError` if it does not answer."""
        registers, _ = self._all.read()
        values = []
        for name, (channel, feed) in zip(self._device.points, self._feeds, strict=True):
            measured, count = channel.measure(registers), isinstance(feed, CounterFeed)
            if count:
                reading = Reading(feed.point, now, measured.value, measured.quality, measured.reason)
                unit = self._device.definition.channels[name].unit
            else:
                reading, unit = Feed.reading(feed, measured, now), self._district.points[feed.point].unit
            values.append(ReadValue.of(reading, unit, count=count))
        return values

    def failed_poll(self, stamp: int, reason: str) -> list[Reading]:
        return [feed.reading(missing(reason), stamp) for _, feed in self._feeds]

    def sample(self) -> None:
        registers, _ = self._sampled.read()
        for channel, feed in self._means:
            feed.sample(channel.measure(registers))

    def failed_sample(self, reason: str) -> None:
        for _, feed in self._means:
            feed.sample(missing(reason))
