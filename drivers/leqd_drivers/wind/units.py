"""The letters that NMEA and Vaisala put after a wind speed."""

METRES_PER_SECOND = {"M": 1.0, "K": 1 / 3.6, "N": 1852 / 3600, "S": 0.44704}
