"""`make soak`: long runs that are compared with a direct calculation. `make soak ONLY=year` runs one part."""
