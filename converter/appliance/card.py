"""The site files on the card: the one that people edit, and the last good copy of it."""

from __future__ import annotations

import codecs
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from converter.files import FileError, read_limited, write_atomically
from converter.site.load import MAX_BYTES, SiteFile, parse_site
from converter.site.problems import Problem, SiteError

# What Notepad and habit make of the name, unseen while Windows hides extensions.
_NEAR_NAMES = ("site.yaml.txt", "site.yaml.yaml", "site.yml", "site.txt")


def read_site(path: Path, name: str) -> bytes:
    """Raises SiteError, which calls the file `name`."""
    try:
        return read_limited(path, MAX_BYTES)
    except FileError as error:
        raise SiteError([Problem(name, str(error))]) from error


def holds(path: Path, data: bytes) -> bool:
    try:
        return path.read_bytes() == data
    except OSError:
        return False


def system_command(*command: str | Path) -> None:
    """Raises OSError with the program's own words."""
    result = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    if result.returncode:
        raise OSError(result.stderr.strip() or f"{command[0]} failed")


@dataclass(frozen=True)
class Card:
    root: Path = Path("/")

    @property
    def is_ours(self) -> bool:
        """False on any other computer, whose settings and boot partition must be left alone."""
        return (self.root / "run/card/boot").is_symlink()  # made by the initramfs

    @property
    def state(self) -> Path:
        return self.root / "var/lib/lightgate"

    @property
    def site(self) -> Path:
        return self.root / "boot/firmware/site.yaml"

    @property
    def errors(self) -> Path:
        return self.site.with_name("site-errors.txt")

    @property
    def last_good(self) -> Path:
        return self.root / "var/lib/lightgate-system/last-good-site.yaml"

    def load(self) -> SiteFile:
        """The site on the boot partition. Raises SiteError."""
        try:
            data = read_site(self.site, self.site.name)
        except SiteError as error:
            if self.site.exists():
                raise
            near = [name for name in _NEAR_NAMES if self.site.with_name(name).exists()]
            remedy = f"Rename {near[0]}" if near else "Copy the building's site file"
            remedy += f" to {self.site.name}, on the drive called LIGHTGATE."
            missing = Problem(self.site.name, "the file is missing", remedy=remedy)
            raise SiteError([missing]) from error
        return parse_site(data, self.site.name)

    def load_last_good(self) -> SiteFile | None:
        try:
            return parse_site(read_site(self.last_good, self.last_good.name))
        except SiteError:
            return None

    def remember(self, good: SiteFile) -> None:
        if not holds(self.last_good, data := good.text.encode()):
            write_atomically(self.last_good, data)

    def replace_site(self, data: bytes) -> None:
        if not holds(self.site, data):
            with self._boot_writable():
                write_atomically(self.site, data)

    def write_errors(self, text: str) -> None:
        # The mark and the line ends are for old versions of Notepad.
        data = codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(errors="replace")
        if not holds(self.errors, data):
            with self._boot_writable():
                write_atomically(self.errors, data)

    def clear_errors(self) -> None:
        if self.errors.exists():
            with self._boot_writable():
                self.errors.unlink()

    @contextmanager
    def _boot_writable(self) -> Iterator[None]:
        """FAT has no journal, so it is writable only for the moment that a change takes."""
        boot = self.site.parent
        system_command("mount", "-o", "remount,rw", boot)
        try:
            for path in (self.site, self.errors):
                for draft in boot.glob(f".{path.name}.*"):  # left by a power cut
                    draft.unlink()
            yield
        finally:
            system_command("mount", "-o", "remount,ro", boot)
