"""How long things take on a serial wire."""

from dataclasses import dataclass


@dataclass(frozen=True)
class WireTiming:
    character: float  # seconds for one byte; 0 on a network
    silence: float  # between frames
    ascii: bool = False
    round_trip: float = 0.0  # what a request costs on a network, whatever its size

    @classmethod
    def serial(
        cls, baud: int, format: str = "8N1", ascii: bool = False, silence: float = 0.0
    ) -> "WireTiming":
        bits = 1 + int(format[0]) + (format[1] != "N") + int(format[2])
        character = bits / baud
        return cls(character, max(silence, 3.5 * character if baud <= 19200 else 0.00175), ascii)

    @property
    def data_byte(self) -> float:
        return self.character * (2 if self.ascii else 1)

    @property
    def read_overhead(self) -> float:
        """A read's cost beside its data: the request, the reply's envelope, and two silences."""
        return (17 + 11 if self.ascii else 8 + 5) * self.character + 2 * self.silence + self.round_trip

    def read_time(self, data_bytes: int) -> float:
        return self.read_overhead + data_bytes * self.data_byte
