"""Simulated devices and the water they measure, for the demo and the tests."""
