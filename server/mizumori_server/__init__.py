"""The control centre: ingest, store, monitors, alerts, reports and the web interface."""
