"""Modbus meters, from frames up to measurements."""
