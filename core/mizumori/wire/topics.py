"""Topics, and the names by which the broker knows its clients."""

from dataclasses import dataclass
from typing import Literal
from urllib.parse import quote, unquote

Channel = Literal["readings", "heartbeat", "receipts"]

# No station can have this name, because a slash in an id is escaped.
SERVER_USERNAME = "mizumori/server"
# These mean something in a topic, or in a line of Mosquitto's password or ACL file.
_RESERVED = frozenset('%/+#$: "\\')


def escape(station: str) -> str:
    """A station's id as one level of a topic. It is also the station's user name."""
    return "".join(
        quote(letter, safe="") if letter in _RESERVED or not letter.isprintable() else letter for letter in station
    )


@dataclass(frozen=True)
class Topics:
    prefix: str

    def of(self, station: str, channel: Channel) -> str:
        return f"{self.prefix}/{escape(station)}/{channel}"

    def of_all(self, channel: Channel) -> str:
        return f"{self.prefix}/+/{channel}"

    def shared_readings(self) -> str:
        """The broker gives each message to just one of the clients that subscribe to this."""
        return f"$share/mizumori/{self.of_all('readings')}"

    def station_in(self, topic: str) -> str | None:
        """None unless the topic spells an id exactly as `escape` does, so that no station has two names."""
        level = topic.removeprefix(f"{self.prefix}/").rpartition("/")[0]
        station = unquote(level)
        return station if station and escape(station) == level else None

    def station_writes(self, station: str) -> tuple[str, ...]:
        return self.of(station, "readings"), self.of(station, "heartbeat")

    def station_reads(self, station: str) -> tuple[str, ...]:
        return (self.of(station, "receipts"),)

    def server_writes(self) -> tuple[str, ...]:
        return (self.of_all("receipts"),)

    def server_reads(self) -> tuple[str, ...]:
        return self.of_all("readings"), self.of_all("heartbeat")
