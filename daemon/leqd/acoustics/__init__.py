"""Pure arithmetic of sound levels and their uncertainty: no clock and no I/O."""
