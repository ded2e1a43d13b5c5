"""Real Mosquitto and InfluxDB, each in a folder of its own."""

import getpass

from tests.support.processes import Process, free_port, program


def mosquitto_process(folder, settings="allow_anonymous true"):
    port = free_port()
    config = folder / "mosquitto.conf"
    config.write_text(f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\n{settings}\n")
    return Process([program("mosquitto", "mosquitto"), "-c", config], folder / "mosquitto.log", port)


def influxdb_process(folder, http_settings=""):
    """Its address is the `url` attribute."""
    port = free_port()
    config = folder / "influxdb.conf"
    config.write_text(f"""
reporting-disabled = true
reporting-enabled = false
bind-address = "127.0.0.1:{free_port()}"
[meta]
dir = "{folder}/influx/meta"
[data]
dir = "{folder}/influx/data"
wal-dir = "{folder}/influx/wal"
query-log-enabled = false
[monitor]
store-enabled = false
[continuous_queries]
enabled = false
[http]
bind-address = "127.0.0.1:{port}"
log-enabled = false
{http_settings}
""")
    process = Process([program("influxd", "influxdb"), "run", "-config", config], folder / "influxdb.log", port)
    process.url = f"http://127.0.0.1:{port}"
    return process
