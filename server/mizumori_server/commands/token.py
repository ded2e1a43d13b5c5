"""`mizumori token`."""

import sys
from typing import Annotated

import typer

from mizumori.times import DAY
from mizumori_server.accounts.audit import COMMAND_LINE
from mizumori_server.commands.account_options import Name, RoleOption, opened, print_list
from mizumori_server.commands.options import DEFAULT_DATA, Config, Data, Json

command = typer.Typer(no_args_is_help=True, help="Create, list and revoke the tokens that programs use for the API.")


@command.command()
def create(
    config: Config,
    name: Name,
    role: RoleOption = "viewer",
    days: Annotated[int | None, typer.Option(min=1, metavar="N", help="Let it expire after so many days.")] = None,
    data: Data = DEFAULT_DATA,
) -> None:
    """Print a new token, alone, on standard output."""
    with opened(config, data, create=True) as (accounts, _):
        print(accounts.tokens.create(name, role, days and days * DAY, COMMAND_LINE))
    print("It cannot be shown again. Send it as 'Authorization: Bearer TOKEN'.", file=sys.stderr)


@command.command("list")
def list_tokens(config: Config, data: Data = DEFAULT_DATA, as_json: Json = False) -> None:
    """List the tokens, without their secrets."""
    with opened(config, data) as (accounts, zone):
        print_list("tokens", [token._asdict() for token in accounts.tokens.all()], zone, as_json)


@command.command()
def revoke(config: Config, name: Name, data: Data = DEFAULT_DATA) -> None:
    """End a token at once."""
    with opened(config, data) as (accounts, _):
        accounts.tokens.revoke(name, COMMAND_LINE)
    print(f"Revoked {name}.")
