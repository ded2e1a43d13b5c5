"""The far end for both agents: it counts the readings that come through the broker, and answers as each expects."""

import msgspec
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTMessage

from mizumori import times

_NO_LIMITS = {"rateLimits": {}, "gatewayRateLimits": {}, "maxInflightMessages": 1000, "maxPayloadSize": 262144}


class _Batch(msgspec.Struct):
    id: str
    readings: list[list[msgspec.Raw]]


class _Telemetry(msgspec.Struct):
    values: dict[str, msgspec.Raw]


class Counter:
    def __init__(self, port: int) -> None:
        self.readings = 0
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._client.on_message = self._take
        self._client.connect("127.0.0.1", port)
        topics = "mizumori/a/readings", "v1/gateway/telemetry", "v1/devices/me/rpc/request/+"
        self._client.subscribe([(topic, 0) for topic in topics])
        self._client.loop_start()

    def _take(self, client: Client, _: object, message: MQTTMessage) -> None:
        if message.topic.startswith("mizumori"):
            batch = msgspec.json.decode(message.payload, type=_Batch)
            # A row with a quality is a failed poll, and no reading.
            self.readings += sum(len(row) == 3 for row in batch.readings)
            receipt = {"v": 1, "time": times.now(), "stored": [batch.id]}
            client.publish("mizumori/a/receipts", msgspec.json.encode(receipt))
        elif message.topic.endswith("telemetry"):
            devices = msgspec.json.decode(message.payload, type=dict[str, list[_Telemetry]])
            self.readings += sum(len(poll.values) for polls in devices.values() for poll in polls)
        else:
            client.publish(message.topic.replace("request", "response"), msgspec.json.encode(_NO_LIMITS))

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()
