"""`mizumori check`."""

from mizumori.district import District
from mizumori.documents import read_document
from mizumori_server.commands.options import Config


def command(config: Config) -> None:
    """Check a district file and the device profiles that it names."""
    document = read_document(config, District)
    district = document.content
    for warning in document.warnings:
        print(f"Warning: {warning}")
    sizes = {"stations": len(district.stations), **{key: len(each) for key, each in district.modelled().items()}}
    counts = ", ".join([f"points: {len(district.points)}", *(f"{key}: {n}" for key, n in sizes.items() if n)])
    print(f"{config} is valid ({counts}).")
