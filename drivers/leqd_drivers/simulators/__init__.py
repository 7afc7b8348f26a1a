"""Stand-ins for the serial and Modbus devices, which speak their protocols on a pseudo-terminal or over TCP."""

from leqd_drivers.simulators import meters, stations
from leqd_drivers.simulators.device import Simulator

# By the name of the driver that reads each.
SIMULATORS: dict[str, type[Simulator]] = {
    "bswa": meters.Bswa,
    "dt8852": meters.Dt8852,
    "line": meters.Line,
    "modbus": stations.Modbus,
    "nmea": stations.Nmea,
    "nsrt": meters.Nsrt,
    "rion": meters.Rion,
    "svantek": meters.Svantek,
    "wxt": stations.Wxt,
    "xl2": meters.Xl2,
}
