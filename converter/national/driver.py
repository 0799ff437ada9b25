"""Runs the link procedure on real ports."""

from __future__ import annotations

import asyncio
import math
import time
from collections.abc import Callable
from typing import cast

from converter.core.face import Context
from converter.core.link import LinkState
from converter.national.procedure import Procedure, Script
from converter.national.station import Station
from converter.transport.fair_loop import favour
from converter.transport.reopen import Reopener, discard_and_close

_NAP_MARGIN = 0.002  # wake this long before a frame can end, as timers fire up to 1 ms late
_HELD_UP, _CATCH_UP = 0.02, 0.004
_LAST_COMMANDS, _LAST_EXCHANGE = 2.0, 0.5  # how long stopping waits for each
_REOPEN_WHEN_DOWN = 10.0  # a hung adapter or a half-open socket looks just like a silent panel


class Driver(asyncio.Protocol):
    """Runs one script on one open port. `record` gets (time, sent, bytes) for a trace."""

    def __init__(
        self,
        procedure: Procedure,
        script: Script[None],
        record: Callable[[float, bool, bytes], None] = lambda now, sent, data: None,
    ) -> None:
        self._procedure = procedure
        self._script = script
        self._record = record
        self._loop = asyncio.get_running_loop()
        self._transport: asyncio.Transport | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._heard = bytearray()
        self._busy = False
        self._end_favour: Callable[[], None] = lambda: None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._end_favour = favour(transport)
        self._step(lambda now: self._procedure.start(self._script, now))

    def connection_lost(self, exc: Exception | None) -> None:
        self._transport = None
        self._end_favour()
        if self._timer:
            self._timer.cancel()

    def data_received(self, data: bytes) -> None:
        self._heard += data
        self._step(lambda now: self._procedure.receive(data, now))
        # Waking for each byte of a long reply would cost more processor time than all else.
        if self._transport and (nap := self._procedure.lull - _NAP_MARGIN) > _NAP_MARGIN:
            self._transport.pause_reading()
            nap = min(nap, self._procedure.timeout / 2)
            self._loop.call_later(nap, self._transport.resume_reading)

    def wake(self) -> None:
        if not self._busy:  # else the script itself made the work, and will find it
            self._step(self._procedure.wake)

    def _ring(self, due: float) -> None:
        if self._transport and time.monotonic() - due > _HELD_UP:
            # It was we who were held up, and the panel's answer may be lying unread.
            self._transport.resume_reading()
            self._timer = self._loop.call_later(_CATCH_UP, self._expire)
        else:
            self._expire()

    def _expire(self) -> None:
        self._timer = None
        self._step(self._procedure.expire)

    def _step(self, advance: Callable[[float], bytes]) -> None:
        if self._transport is None or self._transport.is_closing():
            return
        now, self._busy = time.monotonic(), True
        try:
            data = advance(now)
        except Exception:
            discard_and_close(self._transport)  # the script is dead; a new opening gets a new one
            raise
        finally:
            self._busy = False
        if data:
            self._transport.write(data)
        if self._heard and (data or not self._procedure.receiving):
            self._record(now, False, bytes(self._heard))
            self._heard.clear()
        if data:
            self._record(now, True, data)
        # A timer that fires early only sets itself again, so most bytes need not touch it.
        deadline = self._procedure.deadline
        if deadline < (self._timer.when() if self._timer else math.inf):
            if self._timer:
                self._timer.cancel()
            self._timer = self._loop.call_at(deadline, self._ring, deadline)


class Line:
    """Keeps one link's port open and a station running on it."""

    def __init__(self, context: Context, link: LinkState) -> None:
        self._trace = context.building.trace
        self._link = link
        self._station = Station(link)
        self._suspect_since: float | None = None
        self._port = Reopener(link.settings.endpoint, self._opened, self._trouble)

    def tick(self, now: float) -> None:
        settings = self._link.settings
        patience = max(_REOPEN_WHEN_DOWN, 2 * settings.tries * settings.timeout)
        if self._link.up is not False or self._link.port_missing:
            self._suspect_since = None
        elif self._suspect_since is None:
            self._suspect_since = now
        elif now - self._suspect_since > patience:
            self._suspect_since = None
            self._port.reopen()

    async def close(self) -> None:
        """Queued commands get a moment more, and then are logged as failed."""
        link, station = self._link, self._station
        await _until(lambda: not link.queue, _LAST_COMMANDS)
        if link.up:
            station.stopping = True
            link.wake()
            await _until(lambda: not station.procedure.running, _LAST_EXCHANGE)
            await asyncio.sleep(0.005 + 2 * station.procedure.character_time)  # for its EOT
        link.queue.fail_all("the converter stopped", time.monotonic())
        link.tick(time.monotonic())
        await self._port.close()

    def _opened(self) -> Driver:
        station = self._station
        driver = Driver(station.procedure, station.run(), self._record)
        self._link.wake = driver.wake
        return driver

    def _record(self, now: float, sent: bool, data: bytes) -> None:
        self._trace.record(now, self._link.name, "national", sent, data)

    def _trouble(self, trouble: str | None) -> None:
        if trouble:
            self._link.went_down(trouble, time.monotonic(), port_missing=True)
        elif self._link.port_missing:
            self._link.port_missing, self._link.trouble = False, "waiting for the panel to answer"


async def _until(condition: Callable[[], bool], limit: float) -> None:
    give_up_at = time.monotonic() + limit
    while not condition() and time.monotonic() < give_up_at:  # noqa: ASYNC110
        await asyncio.sleep(0.005)
