"""Sensor checks: which readings can be believed."""
