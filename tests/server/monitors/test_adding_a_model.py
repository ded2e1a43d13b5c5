"""A whole new model, made as the manual says: physics, settings, a monitor, and one line that registers it."""

import sys
from dataclasses import dataclass, field

import numpy as np
import pytest

from mizumori import district as district_file
from mizumori.district import MODELLED, District
from mizumori.district.names import FlowPoint, Id, LevelPoint, Subject
from mizumori.text import Text
from mizumori.times import HOUR
from mizumori_server.monitors import models
from mizumori_server.monitors.alignment import Input
from mizumori_server.monitors.comparison import ComparisonMonitor, Fault, Sample
from mizumori_server.monitors.runner import MonitorRunner
from tests.support.watching import series_of
from tests.support.web import application, logged_in


def orifice_flow_m3_s(area_m2, head_m):
    return 0.6 * area_m2 * np.sqrt(2 * 9.81 * head_m)


@dataclass(frozen=True, kw_only=True)
class Orifice(Subject):
    head: LevelPoint
    flow: FlowPoint
    area_m2: float

    @property
    def point_ids(self):
        return self.head, self.flow


class OrificeMonitor(ComparisonMonitor):
    model = kind = "orifice_flow"
    figure_labels = {"head_m": Text("Head on the orifice", "オリフィスの水頭")}  # noqa: RUF012

    def compare(self, means, hours, memory):
        head_m = means[self.settings.head]
        expected = orifice_flow_m3_s(self.settings.area_m2, head_m)
        return Sample(means[self.settings.flow], expected, 0.05 * expected, {"head_m": head_m})

    def fault(self, side, sample):
        return Fault(Text(f"{self.name} may be blocked.", f"{self.name} に詰まりの疑いがあります。"))


def build_monitors(district, subject, orifice):
    yield OrificeMonitor(district, subject, [Input(orifice.flow, "m3/s"), Input(orifice.head, "m")], orifice)


@dataclass(frozen=True, kw_only=True)
class DistrictWithOrifices(District):
    orifices: dict[Id, Orifice] = field(default_factory=dict, metadata=MODELLED)


@pytest.fixture
def services(monkeypatch, make_services):
    monkeypatch.setattr(district_file, "District", DistrictWithOrifices)
    monkeypatch.setitem(sys.modules, f"{models.__name__}.orifices", sys.modules[__name__])
    return make_services("""
        district: {name: Test, language: en}
        points: {head: {quantity: level, unit: m}, flow: {quantity: flow, unit: m3/s}}
        orifices: {north: {name: North outlet, head: head, flow: flow, area_m2: 0.05}}
    """)


def test_a_new_model_raises_its_alert_and_has_its_page(services, clock):
    hours = np.arange(96)
    head, start = 1 + 0.2 * np.sin(hours / 4), clock.time - 95 * HOUR
    services.store.write_series("head", series_of(head, HOUR, start))
    flow = orifice_flow_m3_s(0.05, head) * np.where(hours < 72, 1, 0.8)
    services.store.write_series("flow", series_of(flow, HOUR, start))
    MonitorRunner(services).step()

    [alert] = services.alerts.find()
    assert (alert.subject, alert.kind) == ("north", "orifice_flow")
    assert 72 <= (alert.raised_at - start) / HOUR < 84
    browser = logged_in(application(services), "viewer")
    assert "North outlet" in browser.get("/").text
    page = browser.get("/model", params={"id": "north"}).text
    assert "may be blocked" in page and "Head on the orifice" in page
