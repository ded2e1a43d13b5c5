"""A small district and its faults, for the tests of alerts, notifications and backups."""

from mizumori.text import Text
from mizumori_server.alerts.records import Finding

DISTRICT = """
district: {name: Furudo, language: en}
points:
  fp1.level: {quantity: level, unit: m, interval: 10min}
  no1.flow: {quantity: flow, unit: m3/h, interval: 10min}
  rain: {quantity: rain, unit: mm}
stations:
  no1:
    buses:
      rs485: {transport: tcp, host: 127.0.0.1, port: 5020}
    devices:
      meter: {bus: rs485, profile: tuf-2000m, address: 1, points: {flow_rate: no1.flow}}
tanks:
  fp1: {name: Pond 1, level: fp1.level, inflow: [no1.flow], area_m2: 600}
"""


def finding(raised_at, cleared_at=None, **changed):
    usual = {"subject": "fp1", "kind": "tank_loss", "priority": "high", "text": Text("Losing water.", "漏水の疑い。")}
    return Finding(raised_at=raised_at, cleared_at=cleared_at, **{**usual, **changed})


def recipients(*more, **settings):
    """A `notifications` section from each recipient's keys, and `more` lines of the section itself."""
    lines = [*more, "recipients:", *(f"  {name}: {{{keys}}}" for name, keys in settings.items())]
    return "notifications:\n" + "".join(f"  {line}\n" for line in lines)
