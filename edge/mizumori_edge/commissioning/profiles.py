"""`mizumori-edge profiles`."""

from argparse import Namespace

from mizumori.errors import UserError, suggest
from mizumori.profiles import load_profile, shipped_profiles
from mizumori_edge.commissioning.tables import print_table


def run(arguments: Namespace) -> int:
    shipped = shipped_profiles()
    if arguments.name is None:
        profiles = {name: load_profile(path) for name, path in shipped.items()}
        rows = (
            (name, "yes" if profile.checked_against else "no", profile.name, ", ".join(profile.channels))
            for name, profile in profiles.items()
        )
        print_table(("profile", "checked on real output", "device", "channels"), rows)
    elif arguments.name in shipped:
        print(shipped[arguments.name].read_text(encoding="utf-8"), end="")
    else:
        raise UserError(f"'{arguments.name}' is not a shipped profile. {suggest(arguments.name, shipped)}")
    return 0
