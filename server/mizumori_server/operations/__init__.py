"""Looking after an installation: provisioning, backups, the move to InfluxDB, and the doctor."""
