"""`mizumori doctor`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from mizumori_server.commands.options import DEFAULT_DATA, Config, Data, Json


def command(
    config: Config,
    data: Data = DEFAULT_DATA,
    tls_cert: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The web certificate; by default web.crt beside CONFIG.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Check the broker, database, certificates, disk, clock, notifications and stations. Exits 1 if one fails."""
    from mizumori_server.operations.doctor import examine

    if tls_cert is None and (config.parent / "web.crt").exists():
        tls_cert = config.parent / "web.crt"
    checks = []
    for topic, (status, message) in examine(config, data, tls_cert):
        checks.append({"check": topic, "status": status, "message": message})
        if not as_json:
            # A station's error text comes from outside, and must not steer the terminal.
            shown = "".join(letter if letter.isprintable() else " " for letter in message)
            print(f"{status if status == 'ok' else status.upper():<8} {topic:<14} {shown}", flush=True)
    if as_json:
        print(json.dumps({"checks": checks}, ensure_ascii=False, indent=2))
    if any(check["status"] == "failed" for check in checks):
        raise typer.Exit(1)
