"""Alerts: what was found, and what people did about it."""
