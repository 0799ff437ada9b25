"""What a link's baud rate allows."""

from __future__ import annotations

from dataclasses import dataclass

from converter.site.endpoints import LineSettings

# Characters on the wire, both directions together.
TO_PANEL_CHARACTERS = 24
CONTROL_CHARACTERS = 50
MONITOR_CHARACTERS = 168


@dataclass(frozen=True)
class WireTimes:
    """Seconds, with a panel that never stops to think."""

    to_panel: float  # a control, up to its frame's last byte
    control: float  # a control with its reply collected
    monitor: float  # reading one LCU

    @classmethod
    def of(cls, line: LineSettings) -> WireTimes:
        counts = (TO_PANEL_CHARACTERS, CONTROL_CHARACTERS, MONITOR_CHARACTERS)
        return cls(*(count * line.character_time for count in counts))


def spell(seconds: float) -> str:
    return f"{seconds * 1000:.0f} ms" if seconds < 1 else f"{seconds:.1f} s"
