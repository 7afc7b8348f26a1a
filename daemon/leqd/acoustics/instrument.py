"""A meter and its place, as a user describes them."""

from dataclasses import dataclass

from leqd.acoustics.checks import check_name, check_u
from leqd.acoustics.corrections import METER_U, POSITIONS, Microphone
from leqd.acoustics.longterm import Setup


@dataclass(frozen=True, kw_only=True)
class Instrument:
    """`meter_u` and `position_u`, in dB, replace the values that the class and the microphone's position imply."""

    meter_class: int = 2
    microphone: Microphone = "free-field"
    grazing: bool = False
    meter_u: float | None = None
    position_u: float | None = None
    placement_u: float = 0.0

    def __post_init__(self) -> None:
        check_name(self.meter_class, METER_U, "the meter's class")
        check_name(self.microphone, POSITIONS, "the microphone's position")
        for term, u in (("meter", self.meter_u), ("position", self.position_u), ("placement", self.placement_u)):
            check_u(u, f"the {term}")


def setup_of(instrument: Instrument) -> Setup:
    position = POSITIONS[instrument.microphone]
    position_u = position.u_grazing if instrument.grazing else position.u
    return Setup(
        meter_u=METER_U[instrument.meter_class] if instrument.meter_u is None else instrument.meter_u,
        position_u=position_u if instrument.position_u is None else instrument.position_u,
        placement_u=instrument.placement_u,
        position_correction=position.correction,
    )
