"""A schematic as plain data: parts, and the name of the net on each of their pins."""

from collections import Counter
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

GND = "GND"
V3 = "+3V3"
V5 = "+5V"


class Role(Enum):
    """A pin's electrical type, spelled as SKiDL spells it."""

    INPUT = auto()
    OUTPUT = auto()
    BIDIR = auto()
    TRISTATE = auto()
    PASSIVE = auto()
    PWRIN = auto()
    PWROUT = auto()
    OPENCOLL = auto()


class Lead(NamedTuple):
    """One pin of a package. Leads that share a name are wired together."""

    number: int
    name: str
    role: Role = Role.PASSIVE


@dataclass(frozen=True)
class Part:
    """Something to order. `symbol` is a KiCad symbol with the same pinout."""

    prefix: str
    value: str
    manufacturer: str
    mpn: str
    footprint: str
    symbol: str
    leads: tuple[Lead, ...]


@dataclass(frozen=True)
class Placed:
    """A part on the board. A lead whose net is None is left open on purpose."""

    reference: str
    part: Part
    nets: dict[str, str | None]
    label: str


@dataclass
class Schematic:
    placed: list[Placed] = field(default_factory=list)
    # Nets powered through a passive part, which the rule check cannot see: KiCad's PWR_FLAG.
    supplies: set[str] = field(default_factory=set)
    _counts: Counter[str] = field(default_factory=Counter)

    def place(self, part: Part, label: str = "", /, **nets: str | None) -> None:
        """Add a part, wired by lead name. `label` is what the board prints beside it."""
        if unknown := nets.keys() - {lead.name for lead in part.leads}:
            raise ValueError(f"{part.mpn} has no pin named {', '.join(sorted(unknown))}")
        self._counts[part.prefix] += 1
        self.placed.append(Placed(f"{part.prefix}{self._counts[part.prefix]}", part, nets, label))

    def join(self, part: Part, *nets: str, label: str = "") -> None:
        """Add a part with no polarity, or a terminal block, wired in lead order."""
        names = (lead.name for lead in part.leads)
        self.place(part, label, **dict(zip(names, nets, strict=True)))
