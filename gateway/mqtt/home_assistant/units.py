"""The device class and state class that fit a unit.

A class is given only where the unit leaves no doubt (% could be anything), and only with a unit that
Home Assistant accepts for it. Case counts, since mW is not MW.
"""

from typing import NamedTuple

_UNITS_OF_CLASS = {
    "apparent_power": "VA",
    "current": "A mA",
    "distance": "mm cm m km",
    "duration": "ms s min h d",
    "energy": "Wh kWh MWh GWh MJ GJ",
    "frequency": "Hz kHz MHz",
    "illuminance": "lx",
    "irradiance": "W/m²",
    "power": "mW W kW MW",
    "pressure": "Pa hPa kPa mbar bar psi",
    "reactive_power": "var",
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
    "°C": "℃ ºC degC",
    "°F": "℉ ºF degF",
    "Hz": "HZ hz",
    "kPa": "KPa kpa",
    "kV": "KV",
    "kW": "KW Kw kw",
    "kWh": "KWh KWH Kwh kwh kW·h",
    "L": "l",
    "L/min": "l/min",
    "lx": "lux Lux",
    "m³": "m3",
    "m³/h": "m3/h",
    "var": "VAr VAR Var",
    "W/m²": "W/m2",
}
_SPELLING = {other: unit for unit, others in _OTHER_SPELLINGS.items() for other in others.split()}
_HUMIDITY = ("%rh", "rh%")
_OTHER_TOTALS = ("varh", "kvarh", "mvarh", "vah", "kvah", "mvah")
_CAN_COUNT_UP = ("distance", "duration", "energy", "volume", "weight")


class Measure(NamedTuple):
    unit: str | None
    device_class: str | None
    state_class: str


def measure_of(written: str | None, is_counter: bool) -> Measure:
    unit = _SPELLING.get(written or "", written)
    kind, plain = _CLASS_OF_UNIT.get(unit or ""), (unit or "").replace(" ", "").lower()
    if plain in _HUMIDITY:
        unit, kind = "%", "humidity"
    if is_counter:
        return Measure(unit, kind if kind in _CAN_COUNT_UP else None, "total_increasing")
    # Not total_increasing: net energy falls, and Home Assistant would take that for a new meter.
    if kind == "energy" or plain in _OTHER_TOTALS:
        return Measure(unit, kind, "total")
    return Measure(unit, "volume_storage" if kind == "volume" else kind, "measurement")
