"""How a force field's glasses are made. Its notes carry that into an export."""

from dataclasses import dataclass

QUENCH = "quench"  # the key among the notes


@dataclass(frozen=True)
class Cooling:
    """A melt runs at `melt_temperature` for `melting_time` ps, and cools by `rate` K/ps."""

    melt_temperature: float
    rate: float = 25.0
    melting_time: float = 10.0

    def told(self, atoms: int) -> str:
        """Describes such a quench of so many atoms."""
        return f"{atoms} atoms, cooled from {self.melt_temperature:.0f} K at {self.rate:g} K/ps"
