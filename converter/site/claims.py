"""Things that only one entry may use: names, Modbus addresses, ports and pins."""

from __future__ import annotations

import os
from collections.abc import Hashable
from ipaddress import IPv4Address, IPv6Address, ip_address

from converter.site.document import Document, Path
from converter.site.endpoints import Endpoint, HostPort, SerialPort
from converter.site.model import TABLES, UNMAPPED, Addresses, Table
from converter.site.problems import quoted
from converter.site.section import Section

_LAST_ADDRESS = 65535
_FIRST_REFERENCE = {Table.COIL: 1, Table.DISCRETE: 10001, Table.INPUT: 30001, Table.HOLDING: 40001}


class Claims:
    """Remembers who took each thing first, and reports a second taker once for each entry."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._owners: dict[Hashable, tuple[str, Path]] = {}
        self._reported: set[Path] = set()

    def claim(self, thing: Hashable, label: str, owner: str, path: Path, remedy: str = "") -> bool:
        if thing not in self._owners:
            self._owners[thing] = owner, path
            return True
        if path not in self._reported:
            self._reported.add(path)
            first, place = self._owners[thing]
            by = f" by {quoted(first)}" if first else ""
            message = f"{label} is already used{by} (line {self._document.line_of(place)})"
            self._document.report(path, message, remedy)
        return False

    def name(self, section: Section, name: str | None = None) -> bool:
        name = name or section["name"]
        remedy = "Give each its own name."
        return self.claim(name, f"the name {quoted(name)}", "", section.at("name"), remedy)


class Ports(Claims):
    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.serial_paths: set[str] = set()
        self._listening: dict[tuple[IPv4Address | IPv6Address, int], Hashable] = {}

    def take(self, endpoint: Endpoint, owner: str, path: Path, *, listens: bool = False) -> None:
        thing: Hashable = endpoint
        if isinstance(endpoint, SerialPort):
            self.serial_paths.add(endpoint.path)
            thing = os.path.realpath(endpoint.path)
        elif listens:
            host = "127.0.0.1" if endpoint.host == "localhost" else endpoint.host
            try:
                address = ip_address(host)
            except ValueError:
                message = f"{quoted(host)} is not an IP address"
                self._document.report(path, message, "Write 0.0.0.0 to listen on every address.")
                return
            thing = HostPort(host, endpoint.port)
            # Listening on every address clashes with listening on any one of them.
            for other, port in self._listening:
                overlaps = other.is_unspecified or address.is_unspecified
                if overlaps and (other.version, port) == (address.version, endpoint.port):
                    thing = self._listening[other, port]
            self._listening[address, endpoint.port] = thing
        self.claim(thing, str(endpoint), owner, path, "Give each its own port.")


class AddressBook:
    """Hands out Modbus addresses, and reports clashes once every taker is known."""

    def __init__(self, document: Document, *, references: bool) -> None:
        self._document = document
        self._references = references
        self._taken: dict[Table, dict[int, tuple[str, Path]]] = {table: {} for table in TABLES}
        self._clashes: list[tuple[Table, int, int, Path]] = []
        self._suspects: dict[Table, tuple[int, Path]] = {}

    def take(self, section: Section, names: list[str]) -> list[Addresses]:
        """Consecutive addresses for `names`, from those that the section gives."""
        firsts = [self._take(section, table, names) for table in TABLES]
        if firsts == [None] * 4:
            return [UNMAPPED] * len(names)
        return [
            Addresses(*(None if first is None else first + step for first in firsts))
            for step in range(len(names))
        ]

    def _take(self, section: Section, table: Table, names: list[str]) -> int | None:
        key = table.value
        first = self._on_the_wire(section, table) if key in section else None
        if first is None:
            return None
        if first + len(names) - 1 > _LAST_ADDRESS:
            subject = f"this run of {len(names)}" if len(names) > 1 else f"{table} {section[key]}"
            remedy = "" if self._references else "For references, set modbus.references: true."
            section.error(key, f"{subject} goes past the last address, 65535 on the wire", remedy)
            return None
        taken, clash = self._taken[table], None
        for address, name in enumerate(names, first):
            if address not in taken:
                taken[address] = name, section.path
            elif clash is None:
                clash = address
        if clash is not None:
            self._clashes.append((table, clash, len(names), section.at(key)))
        return first

    def _on_the_wire(self, section: Section, table: Table) -> int | None:
        written, base = int(section[table.value]), _FIRST_REFERENCE[table]
        if not self._references:
            if table is not Table.COIL and base <= written < base + 9999:
                self._suspects.setdefault(table, (written, section.at(table.value)))
            return written
        if base <= written < base + 9999:
            return written - base
        if written >= (long_base := base * 10 - 9):
            return written - long_base
        remedy = f"With references on, the first {table} is {table.reference(0)}."
        section.error(table.value, f"{written} is not a {table} reference", remedy)
        return None

    def finish(self) -> None:
        for table, address, count, path in self._clashes:
            name, place = self._taken[table][address]
            line = self._document.line_of((*place, table.value))
            used = f"{table} {self._spell(table, address)} is already used by {quoted(name)}"
            self._document.report(path, f"{used} (line {line})", self._free(table, address, count))
        for table, (written, path) in self._suspects.items():
            base = _FIRST_REFERENCE[table]
            if base - 1 not in self._taken[table]:  # else the site simply counts past it
                self._document.report(
                    path,
                    f"{table} {written} looks like a reference, but the first {table} "
                    f"{'input' if table is Table.DISCRETE else 'register'} is 0 on the wire",
                    f"Write {written - base}, or set modbus.references: true.",
                    warning=True,
                )

    def _spell(self, table: Table, address: int) -> str:
        return table.reference(address) if self._references else str(address)

    def _free(self, table: Table, start: int, count: int) -> str:
        free, taken = 0, self._taken[table]
        for address in range(start, _LAST_ADDRESS + 1):
            free = 0 if address in taken else free + 1
            if free == count:
                first = self._spell(table, address - count + 1)
                if count == 1:
                    return f"The next free {table} is {first}."
                return f"The next {count} free in a row begin at {table} {first}."
        return ""
