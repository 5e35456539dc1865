"""Conversions between the user's units and SI.

The factors are EPANET's own rounded ones, so that a limit of 40 psi is met when EPANET shows 40.
"""

import math
import re
from dataclasses import dataclass
from numbers import Real

from ..errors import InputError, nearest

Quantity = float | str

FOOT = 0.3048
INCH = 0.0254
CUBIC_FOOT = FOOT**3
_PSI = FOOT / 0.4333
_KPA = _PSI / 6.895

# In the order of EPANET's flow unit codes.
_PER_CFS = {
    "CFS": 1.0, "GPM": 448.831, "MGD": 0.64632, "IMGD": 0.5382, "AFD": 1.9837,
    "LPS": 28.317, "LPM": 1699.0, "MLD": 2.4466, "CMH": 101.94, "CMD": 2446.6,
}  # fmt: skip
FLOW_UNITS = tuple(_PER_CFS)
US_FLOW_UNITS = FLOW_UNITS[:5]

_FLOWS = {name.lower(): CUBIC_FOOT / per_cfs for name, per_cfs in _PER_CFS.items()}
_FLOWS |= {"l/s": _FLOWS["lps"], "l/min": _FLOWS["lpm"], "m3/s": 1000 * _FLOWS["lps"]}
_FLOWS |= {"m3/h": _FLOWS["cmh"], "m3/d": _FLOWS["cmd"]}

LENGTHS = {"mm": 0.001, "cm": 0.01, "m": 1.0, "km": 1000.0, "in": INCH, "ft": FOOT}
PRESSURES = {"m": 1.0, "ft": FOOT, "psi": _PSI, "kpa": _KPA, "bar": 100 * _KPA}
# For each kind of quantity: its units, the unit of a bare number, and an example.
_KINDS = {
    "pressure": (PRESSURES, "m", "34m, 100ft, 40psi, 2.5bar or 250kPa"),
    "velocity": ({"m/s": 1.0, "ft/s": FOOT, "fps": FOOT}, "m/s", "2m/s or 6ft/s"),
    "gradient": ({"m/km": 0.001, "ft/kft": 0.001, "ft/1000ft": 0.001}, "m/km", "5m/km or 5ft/kft"),
    "flow": (_FLOWS, None, "30m3/h, 16L/s or 1000gpm"),
}
_QUANTITY = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?)(.*)")


@dataclass(frozen=True)
class Units:
    """The units of one network file. Each factor turns a value in the file into SI."""

    flow_name: str
    specific_gravity: float = 1.0

    @property
    def us(self) -> bool:
        """Whether the file is in feet and inches."""
        return self.flow_name in US_FLOW_UNITS

    @property
    def length_name(self) -> str:
        """The unit of lengths, elevations and heads."""
        return "ft" if self.us else "m"

    @property
    def diameter_name(self) -> str:
        """The unit of diameters."""
        return "in" if self.us else "mm"

    @property
    def length(self) -> float:
        """Metres in the unit of length."""
        return LENGTHS[self.length_name]

    @property
    def diameter(self) -> float:
        """Metres in the unit of diameter."""
        return LENGTHS[self.diameter_name]

    @property
    def flow(self) -> float:
        """m³/s in the unit of flow."""
        return _FLOWS[self.flow_name.lower()]

    def head_per(self, pressure_unit: str) -> float:
        """Metres of head of this network's fluid in one unit of pressure."""
        gravity = 1.0 if pressure_unit in LENGTHS else self.specific_gravity
        return PRESSURES[pressure_unit] / gravity

    def parse(self, value: Quantity, kind: str, name: str) -> float:
        """Turn "40psi" or 34 into SI: m of head, m/s, m/m or m³/s. `name` is for messages."""
        factors, bare_unit, examples = _KINDS[kind]
        number, unit = _split(value, name, examples)
        if not unit:
            if bare_unit is None or (self.us and number and kind != "gradient"):
                why = " on a network in US units" if bare_unit else ""
                raise InputError(f"{name} = {value} is ambiguous{why}. Add a unit: {examples}.")
            unit = bare_unit
        if unit not in factors:
            raise InputError(
                f"{name} = {value!r}: {unit!r} is not a unit of {kind}.{nearest(unit, factors)}"
                f" Write it like {examples}."
            )
        if number < 0 or (number == 0 and kind != "pressure"):
            raise InputError(f"{name} = {value} is too low. Give a positive value.")
        return number * (self.head_per(unit) if kind == "pressure" else factors[unit])


def _split(value: Quantity, name: str, examples: str) -> tuple[float, str]:
    text = "".join(str(value).lower().split()).replace("³", "3")
    found = _QUANTITY.fullmatch(text) if isinstance(value, str | Real) else None
    if not found or not math.isfinite(number := float(found[1].replace(",", "."))):
        raise InputError(f"{name} = {value!r} is not a quantity. Write it like {examples}.")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", found[1]):
        raise InputError(
            f"{name} = {value!r} is ambiguous: the comma may mark decimals or thousands."
            " Use a decimal point, or no comma."
        )
    return number, found[2]


def parse_time(value: object, name: str) -> int:
    """Turn "18:30", "18h" or a number of hours into seconds since the simulation began."""
    text = str(value).strip().lower()
    if clock := re.fullmatch(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?", text):
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3] or 0)
    if hours := re.fullmatch(r"(\d{1,6}(?:\.\d*)?) ?h?", text):
        return round(float(hours[1]) * 3600)
    raise InputError(
        f"{name} = {value!r} is not a time. Give hours from the start of the simulation,"
        ' like "18:30" or 18.5, or "all".'
    )


def format_time(seconds: int) -> str:
    """Write seconds as hours and minutes, like "18:30"."""
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}" + (f":{rest:02}" if rest else "")
