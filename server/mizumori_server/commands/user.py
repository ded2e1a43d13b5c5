"""`mizumori user`."""

import sys
from typing import Annotated

import typer

from mizumori.errors import UserError
from mizumori_server.accounts.audit import COMMAND_LINE
from mizumori_server.accounts.identity import Role
from mizumori_server.commands.account_options import Name, RoleOption, opened, print_list
from mizumori_server.commands.options import DEFAULT_DATA, Config, Data, Json

command = typer.Typer(no_args_is_help=True, help="Add, list and change the accounts that can log in.")

# There is no --password, which would leave it in the shell's history and in the list of processes.
FromStdin = Annotated[bool, typer.Option("--password-stdin", help="Read the password from standard input.")]


def _ask_password(from_stdin: bool) -> str:
    if sys.stdin.isatty() and not from_stdin:
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True))
    try:
        line = sys.stdin.readline()
    except UnicodeDecodeError:
        raise UserError("The password on standard input is not text in this system's encoding.") from None
    if not line:
        raise UserError("No password was given. Run this in a terminal, or send one line with --password-stdin.")
    return line.removeprefix("\ufeff").rstrip("\r\n")


@command.command()
def add(
    config: Config, name: Name, role: RoleOption = "viewer", from_stdin: FromStdin = False, data: Data = DEFAULT_DATA
) -> None:
    """Add an account. Make the first one with --role admin."""
    with opened(config, data, create=True) as (accounts, _):
        user = accounts.users.add(name, _ask_password(from_stdin), role, COMMAND_LINE)
    print(f"Added {user.name} as {role} in {data}.")


@command.command("list")
def list_users(config: Config, data: Data = DEFAULT_DATA, as_json: Json = False) -> None:
    """List the accounts."""
    with opened(config, data) as (accounts, zone):
        print_list("users", [user._asdict() for user in accounts.users.all()], zone, as_json)


@command.command()
def password(config: Config, name: Name, from_stdin: FromStdin = False, data: Data = DEFAULT_DATA) -> None:
    """Set a new password. This logs the user out everywhere and lifts a block after failed logins."""
    with opened(config, data) as (accounts, _):
        user = accounts.users.get(name)
        accounts.users.set_password(user.name, _ask_password(from_stdin), COMMAND_LINE)
    print(f"Changed the password of {user.name}.")


@command.command("role")
def change_role(config: Config, name: Name, role: Annotated[Role, typer.Argument()], data: Data = DEFAULT_DATA) -> None:
    """Change what a user may do."""
    with opened(config, data) as (accounts, _):
        accounts.users.set_role(name, role, COMMAND_LINE)
    print(f"{name} is now {role}.")


@command.command()
def remove(config: Config, name: Name, data: Data = DEFAULT_DATA) -> None:
    """Remove an account. What it did stays in the audit log."""
    with opened(config, data) as (accounts, _):
        accounts.users.remove(name, COMMAND_LINE)
    print(f"Removed {name}.")
