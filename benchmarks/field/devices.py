"""`devices.py PORT...`: one Modbus TCP device on each port, cheap to run. Its values change at each read."""

import selectors
import socket
import struct
import sys


def serve(ports: list[int]) -> None:
    selector = selectors.DefaultSelector()
    listeners = {socket.create_server(("127.0.0.1", port)) for port in ports}
    for listener in listeners:
        selector.register(listener, selectors.EVENT_READ)
    image, reads = struct.pack(">2000H", *range(1000, 3000)), 0
    while True:
        for key, _ in selector.select():
            channel = key.fileobj
            if channel in listeners:
                selector.register(channel.accept()[0], selectors.EVENT_READ)
                continue
            try:
                transaction, _, _, unit, function, _, count = struct.unpack(">HHHBBHH", channel.recv(12))
                reads += 1
                values = image[2 * (reads % 1000) :][: 2 * count]
                channel.sendall(
                    struct.pack(">HHHBBB", transaction, 0, 3 + 2 * count, unit, function, 2 * count) + values
                )
            except (OSError, struct.error):
                selector.unregister(channel)
                channel.close()


if __name__ == "__main__":
    serve([int(port) for port in sys.argv[1:]])
