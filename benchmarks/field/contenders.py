"""The two agents, each set to poll the same devices into a durable spool and send to the same broker."""

import json
import subprocess
import sys
from pathlib import Path

from tests.support.processes import Process, script

GATEWAY = "ThingsBoard Gateway 3.8.5"
# With the Modbus packages that it would otherwise fetch when it starts.
_GATEWAY_PACKAGES = ("thingsboard-gateway==3.8.5", "pymodbus==3.9.2", "pyserial", "pyserial-asyncio")
_LIMITS = ("rateLimits", "dpRateLimits", "messagesRateLimits", "deviceMessagesRateLimits", "deviceRateLimits")


def write_district(folder: Path, broker_port: int, ports: list[int], registers: int, every_ms: int) -> Path:
    folder.mkdir()
    channels = {f"r{n}": {"register": n, "unit": "none"} for n in range(registers)}
    (folder / "device.yaml").write_text(json.dumps({"name": "Benchmark", "channels": channels}))
    names = {f"d{n}": port for n, port in enumerate(ports)}
    point = {"quantity": "other", "unit": "x", "interval": f"{every_ms}ms"}
    station = {
        "buses": {
            name: {"transport": "tcp", "host": "127.0.0.1", "port": port, "timeout": "5s"}
            for name, port in names.items()
        },
        "devices": {
            name: {"bus": name, "profile": "device.yaml", "points": {c: f"{name}.{c}" for c in channels}}
            for name in names
        },
    }
    district = {
        "district": {"name": "Benchmark"},
        "broker": {"host": "127.0.0.1", "port": broker_port},
        "points": {f"{name}.{channel}": point for name in names for channel in channels},
        "stations": {"a": station},
    }
    (folder / "district.yaml").write_text(json.dumps(district))
    return folder / "district.yaml"


def mizumori_agent(folder: Path, broker_port: int, ports: list[int], registers: int, every_ms: int) -> Process:
    config = write_district(folder, broker_port, ports, registers, every_ms)
    return Process([script("mizumori-edge"), "run", config, "--station", "a", "--data", folder], folder / "log")


def install_gateway(environment: Path) -> Path:
    """Returns its Python."""
    subprocess.run([sys.executable, "-m", "venv", environment], check=True)
    python = environment / "bin" / "python"
    installing = subprocess.run(
        [python, "-m", "pip", "install", *_GATEWAY_PACKAGES], capture_output=True, text=True, check=False
    )
    if installing.returncode:
        raise RuntimeError(f"{GATEWAY} could not be installed:\n{installing.stderr[-2000:]}")
    return python


def gateway(python: Path, folder: Path, broker_port: int, ports: list[int], registers: int, every_ms: int) -> Process:
    """At its best: no rate limit, large messages, no pause between them, and one request for all registers."""
    (folder / "logs").mkdir(parents=True)
    block = {"tag": "r${address}", "type": "16uint", "functionCode": 3, "objectsCount": 1}
    block |= {"address": f"0-{registers - 1}", "maxRegistersPerRequest": registers}
    device = {"type": "tcp", "method": "socket", "host": "127.0.0.1", "unitId": 1, "timeout": 5, "byteOrder": "BIG"}
    device |= {"pollPeriod": every_ms, "timeseries": [block], "attributes": []}
    devices = [{**device, "port": port, "deviceName": f"d{n}"} for n, port in enumerate(ports)]
    link = {
        "host": "127.0.0.1",
        "port": broker_port,
        "remoteShell": False,
        "remoteConfiguration": False,
        "statistics": {"enable": False, "statsSendPeriodInSeconds": 3600},
        "security": {"type": "accessToken", "accessToken": "benchmark"},
        "qos": 1,
        "reportStrategy": {"type": "DISABLED"},
        "maxPayloadSizeBytes": 262144,
        "minPackSendDelayMS": 0 if len(ports) > 1 else 50,
        **dict.fromkeys((*_LIMITS, "deviceDpRateLimits"), "0:0"),
    }
    files = {
        "tb_gateway.json": {
            "thingsboard": link,
            "storage": {"type": "sqlite", "data_file_path": f"{folder}/data/"},
            "grpc": {"enabled": False},
            "connectors": [{"type": "modbus", "name": "modbus", "configuration": "modbus.json"}],
        },
        "modbus.json": {"name": "modbus", "logLevel": "WARNING", "master": {"slaves": devices}},
        "logs.json": {"version": 1, "disable_existing_loggers": False, "handlers": {}, "root": {"level": "WARNING"}},
    }
    for name, content in files.items():
        (folder / name).write_text(json.dumps(content))
    # With no environment, since it takes a host or a proxy from there in preference to its file.
    command = [
        "env",
        "-i",
        "-C",
        folder,
        python,
        "-P",
        Path(__file__).with_name("gateway_main.py"),
        folder / "tb_gateway.json",
    ]
    return Process(command, folder / "log")
