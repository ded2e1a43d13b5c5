"""`mizumori serve`."""

import logging
import signal
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from mizumori.errors import UserError
from mizumori_server.commands.options import DEFAULT_DATA, DEFAULT_PORT, Config, Data, Port

log = logging.getLogger(__name__)


def command(
    config: Config,
    port: Port = DEFAULT_PORT,
    data: Data = DEFAULT_DATA,
    host: Annotated[str, typer.Option(help="The address to listen on; 0.0.0.0 for the whole network.")] = "127.0.0.1",
    tls_cert: Annotated[Path | None, typer.Option(metavar="FILE", help="Serve HTTPS with this certificate.")] = None,
    tls_key: Annotated[Path | None, typer.Option(metavar="FILE", help="The certificate's private key.")] = None,
) -> None:
    """Run the control centre: ingest, monitors, alerts, reports and the web interface."""
    from mizumori.service import start_logging, stop_signal
    from mizumori_server.centre import open_centre
    from mizumori_server.operations.pausing import leave_to_start, pause_asked
    from mizumori_server.serving.listening import listen
    from mizumori_server.serving.server import Listener, serving

    if tls_key and not tls_cert:
        raise UserError("--tls-key needs --tls-cert as well.")
    start_logging("mizumori_server")
    stopping = stop_signal()
    # A restore or a move borrows the data folder. The server then starts afresh on what it finds there.
    while not stopping.is_set():
        with ExitStack() as stack:
            with leave_to_start(data) as allowed:
                if not allowed:
                    stopping.wait(0.2)
                    continue
                centre = stack.enter_context(open_centre(config, data))
                socket = stack.enter_context(listen(host, port))
                port = socket.getsockname()[1]
                listener = Listener(socket, tls_cert, tls_key)
                reloader = stack.enter_context(serving(centre, config, listener))
            if hasattr(signal, "SIGHUP"):
                # The handler is replaced at each start.
                signal.signal(signal.SIGHUP, lambda *_: reloader.ask())  # noqa: B023
            log.info("%s is served at %s", centre.district.district.name, listener.url)
            while not stopping.wait(0.5) and not pause_asked(data):
                pass
