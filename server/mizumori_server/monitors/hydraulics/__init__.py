"""Monitors of drip tanks, mains, snow-ice lines and venturi intakes."""

from collections.abc import Iterator
from typing import Any

from mizumori.district import District
from mizumori_server.monitors.base import Monitor
from mizumori_server.monitors.hydraulics.drip import DripMonitor
from mizumori_server.monitors.hydraulics.mains import BalanceMonitor, HeadLossMonitor
from mizumori_server.monitors.hydraulics.snow_ice import IceMonitor, SlurryFlowMonitor
from mizumori_server.monitors.hydraulics.venturi import InterfaceMonitor, SuctionMonitor


def build_monitors(district: District) -> Iterator[Monitor[Any]]:
    for subject, tank in district.drip_tanks.items():
        yield DripMonitor(district, subject, tank)
    for subject, main in district.mains.items():
        if main.outflow:
            yield BalanceMonitor(district, subject, main)
        if main.upstream and main.downstream:
            yield HeadLossMonitor(district, subject, main, main.upstream, main.downstream)
    for subject, line in district.snow_ice_lines.items():
        yield SlurryFlowMonitor(district, subject, line)
        if line.least_ice_t_h:
            yield IceMonitor(district, subject, line)
    for subject, intake in district.venturi_intakes.items():
        if intake.venturi:
            yield SuctionMonitor(district, subject, intake, intake.venturi)
        if intake.interface_depth and intake.interface_band_m:
            yield InterfaceMonitor(district, subject, intake.interface_depth, intake.interface_band_m)
