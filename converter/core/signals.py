"""The values behind health, alarm, input, relay and override addresses."""

from __future__ import annotations

from converter.core.building import Building
from converter.site.model import SignalKey


def read_signal(building: Building, key: SignalKey, now: float, *, as_bit: bool) -> int | None:
    """A 16-bit value, or None for a contact that cannot be read."""
    board = building.board
    match key.kind:
        case "contact":
            return board.contacts.get(key.subject)
        case "analog":
            wired = next(a for a in building.site.hardware.analog if a.name == key.subject)
            return wired.register(board.analog.get(key.subject))
        case "heartbeat":
            return int(now - building.started_at) & (1 if as_bit else 0xFFFF)
    value = _value(building, key)
    return bool(value) if as_bit else value & 0xFFFF


def _value(building: Building, key: SignalKey) -> int:
    match key.kind:
        case "alarm":
            return building.alarms.states[key.subject].active
        case "any_alarm":
            return building.alarms.any_active
        case "acknowledge":
            return 0
        case "override":
            return key.subject in building.overrides.active
        case "relay":
            return building.board.relay_energised
        case "modbus_errors":
            return building.head_end_errors
    links = [link for link in building.links.values() if key.subject in ("", link.name)]
    match key.kind:
        case "link_up":
            return all(link.up for link in links)
        case "lcu_fresh":
            lcus = [lcu for k in links for lcu in k.lcus.values() if key.lcu in (0, lcu.number)]
            return bool(lcus) and all(lcu.fresh for lcu in lcus)
        case "commands_waiting":
            return min(sum(len(link.queue) for link in links), 0xFFFF)
        case "link_errors":
            return sum(link.counters.errors for link in links)
    return sum(getattr(link.counters, key.kind) for link in links)


def write_signal(building: Building, key: SignalKey, on: bool, now: float) -> None:
    if key.kind == "relay":
        building.board.relay_wanted = on
    elif key.kind == "override":
        requested = building.overrides.requested
        (requested.add if on else requested.discard)(key.subject)
    elif on:
        building.alarms.acknowledge()
    building.tick(now)
