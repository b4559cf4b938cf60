"""The device class and state class that fit a unit.

A class is given only where the unit leaves no doubt (% could be anything), and only with a unit that
Home Assistant accepts for it. Case counts, since mW is not MW.
"""

import re
from typing import NamedTuple

_UNITS_OF_CLASS = {
    "apparent_power": "VA kVA",
    "current": "A mA",
    "distance": "mm cm m km",
    "duration": "ms s min h d",
    "energy": "Wh kWh MWh GWh MJ GJ",
    "frequency": "Hz kHz MHz",
    "illuminance": "lx",
    "irradiance": "W/m²",
    "power": "mW W kW MW",
    "pressure": "Pa hPa kPa mbar bar psi",
    "reactive_energy": "varh kvarh",
    "reactive_power": "var kvar",
    "signal_strength": "dBm",
    "speed": "mm/s m/s km/h",
    "temperature": "°C °F",
    "voltage": "mV V kV",
    "volume": "mL L m³",
    "volume_flow_rate": "L/min m³/h",
    "weight": "g kg",
}
_CLASS_OF_UNIT = {unit: kind for kind, units in _UNITS_OF_CLASS.items() for unit in units.split()}
# As manuals write them.
_OTHER_SPELLINGS = {
    "°C": "℃ ºC",
    "°F": "℉ ºF",
    "L": "l",
    "L/min": "l/min",
    "m³": "m3",
    "m³/h": "m3/h",
    "W/m²": "W/m2",
}
# These mean the same in any case, and with or without spaces.
_WORDS = {
    "A": "amp amps ampere amperes",
    "mA": "milliamp milliamps milliampere milliamperes",
    "V": "volt volts vac vdc",
    "mV": "millivolt millivolts",
    "kV": "kilovolt kilovolts kv",
    "W": "watt watts",
    "kW": "kilowatt kilowatts kw",
    "MW": "megawatt megawatts",
    "Wh": "watthour watthours wh",
    "kWh": "kilowatthour kilowatthours kwh",
    "MWh": "megawatthour megawatthours",
    "VA": "voltamp voltamps voltampere voltamperes va",
    "kVA": "kva",
    "var": "var vars",
    "kvar": "kvar kvars",
    "varh": "varh",
    "kvarh": "kvarh",
    "Hz": "hertz hz",
    "°C": "celsius degc degreec degreesc degreecelsius degreescelsius",
    "°F": "fahrenheit degf degreef degreesf degreefahrenheit degreesfahrenheit",
    "s": "sec secs second seconds",
    "min": "minute minutes",
    "h": "hr hrs hour hours",
    "d": "day days",
    "L": "liter liters litre litres",
    "kPa": "kpa",
    "bar": "bar",
    "psi": "psi",
    "lx": "lux",
}
_SPELLING = {other: unit for unit, others in _OTHER_SPELLINGS.items() for other in others.split()}
_UNIT_OF_WORD = {word: unit for unit, words in _WORDS.items() for word in words.split()}
_HUMIDITY = ("%rh", "rh%")
_OTHER_TOTALS = ("varh", "kvarh", "mvarh", "vah", "kvah", "mvah")
_CAN_COUNT_UP = ("distance", "duration", "energy", "reactive_energy", "volume", "weight")


class Measure(NamedTuple):
    unit: str | None
    device_class: str | None
    state_class: str


def measure_of(written: str | None, is_counter: bool) -> Measure:
    word = re.sub(r"[\s.·-]", "", written or "").lower()
    unit = _UNIT_OF_WORD.get(word) or _SPELLING.get(written or "", written)
    kind = _CLASS_OF_UNIT.get(unit or "")
    if word in _HUMIDITY:
        unit, kind = "%", "humidity"
    if is_counter:
        return Measure(unit, kind if kind in _CAN_COUNT_UP else None, "total_increasing")
    # Not total_increasing: net energy falls, and Home Assistant would take that for a new meter.
    if kind == "energy" or word in _OTHER_TOTALS:
        return Measure(unit, kind, "total")
    return Measure(unit, "volume_storage" if kind == "volume" else kind, "measurement")
