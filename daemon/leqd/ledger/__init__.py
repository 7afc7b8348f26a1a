"""Keeps the store consistent: enters samples and wind, and brings every record that depends on them up to date."""
