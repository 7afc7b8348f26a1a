"""SQLite, the record of everything. InfluxDB is a copy of what is here."""
