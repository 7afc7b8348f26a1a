"""Environmental noise monitoring: Leq, Lden and their ISO 1996-2 uncertainty."""
