"""`mizumori notify-test`."""

from typing import Annotated

import typer

from mizumori import times
from mizumori.district import load_district
from mizumori.errors import UserError, suggest
from mizumori_server.commands.options import Config


def command(
    config: Config,
    to: Annotated[list[str] | None, typer.Option(metavar="ID", help="Only this recipient. May be repeated.")] = None,
) -> None:
    """Send a test message to each recipient now, whatever their hours, and say which got through."""
    from mizumori_server.notifications.messages import Wording
    from mizumori_server.notifications.sending import send

    district = load_district(config)
    recipients = district.notifications.recipients
    if not recipients:
        raise UserError(f"{config} names nobody to notify. Add one under 'notifications', 'recipients'.")
    for name in to or ():
        if name not in recipients:
            raise UserError(f"{config} has no recipient '{name}'. {suggest(name, recipients)}")
    failed = False
    for name in dict.fromkeys(to or recipients):
        try:
            send(recipients[name].url, Wording.to(district, name).test(times.now()))
        except UserError as error:
            failed = True
            print(f"{name}: NOT sent. {error}")
        else:
            print(f"{name}: sent")
    if failed:
        raise typer.Exit(1)
