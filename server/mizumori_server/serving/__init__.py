"""The running server: its jobs, the reloading of the district file, and the web listener."""
