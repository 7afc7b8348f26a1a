"""Where results go: InfluxDB, alert hooks, the page, the report and exports."""
