"""From samples to records. Time is passed in, and nothing here does I/O."""
