"""Alerts. `watch` decides them in the pipeline's thread, and a `courier` for each hook delivers them from the store."""
