"""The read-only HTTP side: the page, the status, the health check and the metrics."""
