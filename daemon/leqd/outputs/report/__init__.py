"""The printable report on one terminal."""
