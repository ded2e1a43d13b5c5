"""`mizumori move`."""

from mizumori.district import load_district
from mizumori_server.commands.options import DEFAULT_DATA, Config, Data


def command(config: Config, data: Data = DEFAULT_DATA) -> None:
    """Move the embedded store's readings to the InfluxDB that the district file names, and count them there."""
    from mizumori_server.operations.moving import move_readings

    moved = move_readings(load_district(config), config, data)
    print(f"{'embedded':>12} {'InfluxDB':>12}  point")
    for point, count in moved.embedded.items():
        print(f"{count:>12} {moved.influx[point]:>12}  {point}")
    print(f"All {sum(moved.embedded.values())} readings are in InfluxDB. The embedded store is kept in {moved.aside}.")
