"""Kills, freezes and restarts every part in a seeded order. CHAOS_FAULTS and CHAOS_SEED set a longer or another run."""

import os
import random
import time
from collections import Counter

import pytest

from tests.support.field import Field
from tests.support.processes import free_port
from tests.support.servers import influxdb_process, mosquitto_process

SEED = int(os.environ.get("CHAOS_SEED", "1"))
FAULTS = ("kill", "freeze", "stop")
_MOST_AT_ONCE = 2
_LONG_OUTAGES_S = (8, 20, 50)


def inflict(parts, field):
    """Each part suffers each fault once before any comes again. Faults overlap."""
    draw, kinds = random.Random(SEED), [(name, fault) for name in parts for fault in FAULTS]
    count, plan, ailing = int(os.environ.get("CHAOS_FAULTS", len(kinds))), [], {}
    while len(plan) < count:
        plan += draw.sample(kinds, len(kinds))

    def heal(name):
        assert ailing[name] != "freeze" or parts[name].running, parts[name].output()
        parts[name].thaw() if ailing.pop(name) == "freeze" else parts[name].start()

    for name, fault in plan[:count]:
        if name in ailing or len(ailing) == _MOST_AT_ONCE:
            heal(name if name in ailing else next(iter(ailing)))
            time.sleep(draw.uniform(0, 0.3))
        # Now and then everything is let work, so that the next fault strikes readings in flight.
        if draw.random() < 0.35:
            for other in list(ailing):
                heal(other)
            field.wait_for_flow()
        assert parts[name].running, parts[name].output()
        getattr(parts[name], fault)()
        ailing[name] = fault
        # A long run also has outages that outlast the wait for a receipt, the store's timeout and MQTT's keep-alive.
        time.sleep(
            draw.choice(_LONG_OUTAGES_S) if count > len(kinds) and draw.random() < 0.03 else draw.uniform(0, 0.6)
        )
    for name in list(ailing):
        heal(name)
    return Counter(fault for _, fault in plan[:count])


@pytest.mark.parametrize("stack", ["production", "embedded"])
def test_every_spooled_reading_is_stored_exactly_once(tmp_path, stack):
    parts, sections = {}, [f"broker: {{port: {free_port()}}}"]
    if stack == "production":
        parts = {"broker": mosquitto_process(tmp_path), "database": influxdb_process(tmp_path)}
        sections = [
            f"broker: {{host: 127.0.0.1, port: {parts['broker'].port}}}",
            f"store: {{url: '{parts['database'].url}'}}",
        ]
    with Field(tmp_path, *sections) as field:
        parts |= {"server": field.server(), "agent": field.agent()}
        for part in parts.values():
            field.enter_context(part)
        field.wait_for_flow()
        faults = inflict(parts, field)
        field.wait_for_polls()
        print(f"{stack}, seed {SEED}: {dict(faults)}; {field.require_all_stored():,} readings, each stored once")
        assert "Traceback" not in parts["agent"].output()
