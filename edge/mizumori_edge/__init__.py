"""The field agent: polls devices, spools readings on disk and sends them until the server has stored them."""
