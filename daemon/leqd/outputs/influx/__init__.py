"""The copy of the records in InfluxDB."""
