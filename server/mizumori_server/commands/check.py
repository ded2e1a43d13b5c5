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
    sections = {"points": district.points, "stations": district.stations, **district.modelled()}
    counts = ", ".join(f"{key}: {len(section)}" for key, section in sections.items() if section or key == "points")
    print(f"{config} is valid ({counts}).")
