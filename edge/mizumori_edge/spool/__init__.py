"""Readings on the station's disk, from the poll until the server's receipt."""

from mizumori_edge.spool.keeping import Load, Spool, SpoolState

__all__ = ["Load", "Spool", "SpoolState"]
