"""Makes the records of many spans at once, as arrays: those of a fleet at one instant, or of one terminal's weeks.

No span's numbers depend on which others are made with it.
"""
