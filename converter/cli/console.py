"""The demo's keyboard: works the mock HAT and the simulated panel, and shows what they do."""

from __future__ import annotations

import asyncio
import concurrent.futures
import contextlib
import logging
import os
import select
import signal
import sys
import threading
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from converter.cli.gateway import Gateway
from converter.national.simulator import Snu
from converter.site.problems import did_you_mean, printable, quoted

log = logging.getLogger("lightgate.console")

_LONGEST_LINE = 1024
_GLANCE = 0.2  # how often the keyboard's thread looks whether it should end
_BREATH = 0.01  # between commands, so that an endless pipe cannot keep the loop busy
_HELP = """\
cut [LINK]          cut the line to the panel
restore [LINK]      put it back
wall POINT          flip a point's wall switch
press               press the set button
close INPUT         close a contact input, by name or terminal number
open INPUT          open it
analog INPUT VALUE  set an analogue input, in its own unit
dip POSITION        move the address switch, 0 to 15
status              show the HAT"""


class Console:
    """Make it on the running loop. `panels` has each link's simulated panel, by name."""

    def __init__(self, gateway: Gateway, panels: Mapping[str, Snu]) -> None:
        self._building = gateway.building
        self._actions = gateway.context.actions
        self._panels = panels
        self._shown = ""
        self._commands: dict[str, Callable[[str], str]] = {
            "cut": partial(self._power, False),
            "restore": partial(self._power, True),
            "wall": self._wall,
            "press": lambda _: self._act("press"),
            "close": lambda name: self._act("contact", input=name, closed=True),
            "open": lambda name: self._act("contact", input=name, closed=False),
            "analog": self._analog,
            "dip": lambda n: self._act("switch", position=int(n) if n.isdecimal() else None),
            "status": lambda _: self._status(),
            "help": lambda _: _HELP,
        }
        self._building.on_tick.append(self._show)
        self._keyboard = _Keyboard(self.obey)
        if self._keyboard.attended:
            print("Type cut, restore, press or help here, then Enter.", end="\n\n")

    def close(self) -> None:
        self._keyboard.close()
        self._building.on_tick.remove(self._show)

    def obey(self, line: str) -> str:
        """Carry out one typed line, and return the answer."""
        word, *rest = unicodedata.normalize("NFC", line).split(maxsplit=1) or ["status"]
        if not (command := self._commands.get(word.casefold())):
            hint = did_you_mean(word, self._commands) or "Type help."
            return f"There is no command {quoted(word)}. {hint}"
        try:
            return command("".join(rest).strip().strip('"'))
        except ValueError as error:
            return f"Not done: {error}"

    def _act(self, name: str, **arguments: Any) -> str:
        if not (action := self._actions.get(f"hat.{name}")):
            raise ValueError("this needs hardware.board: mock in the site file")
        action(arguments)
        return ""

    def _analog(self, words: str) -> str:
        name, _, number = words.rpartition(" ")
        try:
            value = float(number)
        except ValueError:
            raise ValueError("give the input, then its value, as in: analog 1 5") from None
        return self._act("analog", input=name.strip(' "') or "1", value=value)

    def _power(self, on: bool, name: str) -> str:
        known = list(self._building.links)
        if not (links := [link for link in known if name.casefold() in ("", link.casefold())]):
            raise ValueError(f"there is no link {quoted(name)}; this site has {', '.join(known)}")
        for link in links:
            self._panels[link].powered = on
        return f"The line to {', '.join(links)} is {'restored' if on else 'cut'}."

    def _wall(self, name: str) -> str:
        points = self._building.site.points
        exact = [point for point in points if point.name == name]
        alike = exact or [point for point in points if point.name.casefold() == name.casefold()]
        if not alike:
            near = did_you_mean(name, (point.name for point in points[:500]))
            example = f" Try: wall {points[0].name}" if points else ""
            raise ValueError(f"there is no point {quoted(name)}.{f' {near}' if near else example}")
        point, panel = alike[0], self._panels[alike[0].link]
        panel.wall_switch(point.control)
        state = "on" if panel.lit(point.control) else "off"
        return f"{point.name} is switched {state} at the wall."

    def _status(self) -> str:
        board, hardware = self._building.board, self._building.site.hardware
        if hardware.board == "none":
            return "This site has no HAT."
        parts = [
            f"relay {'energised' if board.relay_energised else 'released'}",
            f"buzzer {board.buzzer}",
            f"run LED {board.run_led}",
            f"fault LED {board.fault_led}",
        ]
        if board.switch is not None:
            parts.append(f"switch {board.switch}")
        for contact in hardware.inputs:
            if (active := board.contacts.get(contact.name)) is not None:
                state = "open" if active == contact.normally_closed else "closed"
                parts.append(f"{contact.name} {state}")
        for wired in hardware.analog:
            if (value := board.analog.get(wired.name)) is not None:
                parts.append(f"{wired.name} {float(f'{value:.3g}'):g} {wired.unit}")
        return "HAT: " + " | ".join(parts)

    def _show(self, _now: float) -> None:
        mock = self._building.site.hardware.board == "mock"
        if mock and (status := self._status()) != self._shown:
            self._shown = status
            log.info("%s", status)


class _Keyboard:
    """Reads and answers on a thread of its own, so that no terminal can stall the loop."""

    def __init__(self, obey: Callable[[str], str]) -> None:
        self._obey = obey
        self._loop = asyncio.get_running_loop()
        self._closed = threading.Event()
        self.attended = False
        # With stdin closed there is no sys.stdin, and descriptor 0 belongs to something else.
        with contextlib.suppress(AttributeError, OSError, ValueError):
            descriptor = sys.stdin.fileno()
            self.attended = os.isatty(descriptor)
            threading.Thread(target=self._run, args=[descriptor], daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    def _run(self, descriptor: int) -> None:
        # A background job that reads its terminal is stopped, unless it blocks this signal.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTTIN])
        for line in self._lines(descriptor):
            if self._closed.wait(_BREATH):
                return
            # The loop may end at any moment, and stdout may be gone.
            with contextlib.suppress(OSError, RuntimeError, concurrent.futures.CancelledError):
                text = line[:_LONGEST_LINE].decode(sys.stdin.encoding, "replace")
                answer = asyncio.run_coroutine_threadsafe(self._answer(text), self._loop).result()
                os.write(1, answer.encode(sys.stdin.encoding, "backslashreplace"))

    async def _answer(self, line: str) -> str:
        return "".join(f"{printable(each)}\n" for each in self._obey(line).splitlines())

    def _lines(self, descriptor: int) -> Iterator[bytes]:
        unfinished = b""
        while not self._closed.is_set():
            try:
                if not select.select([descriptor], [], [], _GLANCE)[0]:
                    continue
                data = os.read(descriptor, _LONGEST_LINE)
            except OSError:
                if not os.isatty(descriptor):
                    return
                self._closed.wait(_GLANCE)  # until the job is in the foreground again
                continue
            if not data:
                yield from filter(None, [unfinished])
                return
            *lines, unfinished = (unfinished + data).split(b"\n")
            if len(unfinished) > _LONGEST_LINE:
                unfinished = unfinished[:_LONGEST_LINE]
                self._closed.wait(_BREATH)
            yield from lines
