"""From the broker to the store: what stations send is checked, written, and only then acknowledged."""

from mizumori_server.ingest.intake import Intake

__all__ = ["Intake"]
