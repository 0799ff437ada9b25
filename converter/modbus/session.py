"""Bus manners for one connection: which frames are ours, and whether and when to reply. No I/O."""

from __future__ import annotations

import logging
import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from converter.core.commands import Write
from converter.modbus.framings import FRAMERS
from converter.modbus.pdu import BROADCAST, ERROR_BIT, Adu, Code, is_response
from converter.modbus.slave import Device, Port, Slave
from converter.site.endpoints import SerialPort

log = logging.getLogger("lightgate.modbus")

_TCP_UNITS = (0, 255)
_LEAST_GAP = 0.00175  # the specification's 3.5 characters, above 19200 baud
_ECHO_WITHIN = 0.5


@dataclass(slots=True)
class _Turn:
    """A request, from its arrival until its reply has gone."""

    request: Adu
    wanted: bool  # the master is still waiting for it
    begun: bool = False
    ended: bool = False
    reply: bytes | None = None
    write: Write | None = None


class Session:
    """Call `advance` at `deadline`, and whenever `wake` asks. Both may raise OutOfStep."""

    def __init__(
        self, device: Device, port: Port, send: Callable[[bytes], None], wake: Callable[[], None]
    ) -> None:
        settings = port.settings
        line = settings.endpoint.line if isinstance(settings.endpoint, SerialPort) else None
        self.deadline = math.inf
        self.turns: deque[_Turn] = deque()
        self.asked_at = device.clock()
        self._building = device.building
        self._port = port
        self._send = send
        self._wake = wake
        self._framer = FRAMERS[settings.framing](line)
        self._slave = Slave(device, port, self._framer)
        self._mbap = settings.framing == "tcp"
        self._private = self._mbap and not line  # no other slave can be listening
        # On a wire, only MBAP lets a master ask again before it has its answer.
        self._one_at_a_time = bool(line) and not self._mbap
        self._character = line.character_time if line else 0.0
        self._gap = max(3.5 * self._character, _LEAST_GAP) if line else 0.0
        self._heard_at = -math.inf
        self._damage = (0, 0)
        self._echoes: deque[tuple[Adu, float]] = deque(maxlen=16)  # replies that may come back
        self._echo_heard = False
        self._busy = False

    def receive(self, data: bytes, now: float) -> None:
        self._heard_at, self._framer.unit = now, self._building.unit or BROADCAST
        try:
            self._take(self._framer.feed(data, now), now)
        finally:
            self._count_damage()
        self.advance(now)

    def advance(self, now: float) -> None:
        self._busy = True
        try:
            self.deadline = min(self._work(now), self._framer.deadline)
            if self._framer.deadline <= now:
                self._take(self._framer.expire(now), now)
                self._count_damage()
                self.deadline = self._work(now)
        finally:
            self._busy = False

    def _take(self, frames: list[Adu], now: float) -> None:
        unit = self._building.unit
        for frame in frames:
            if self._echoes and self._is_echo(frame, now):
                continue
            self._port.diagnostics.counters.bus_messages += 1
            broadcast = frame.unit == BROADCAST and not self._mbap
            ours = frame.unit == unit or (self._mbap and frame.unit in _TCP_UNITS)
            if not self._private:
                asks = not (frame.pdu[0] & ERROR_BIT or is_response(frame.pdu))
                for_us = unit is not None and asks and (ours or broadcast)
                # The master has moved on, and a late reply would collide or be mistaken.
                if self._one_at_a_time or not (for_us or self._mbap):
                    for turn in self.turns:
                        turn.wanted = False
                if not for_us:
                    continue
            turn = _Turn(frame, wanted=not broadcast)
            if ours or broadcast:
                self.asked_at = self._building.head_end_heard_at = now
            else:
                turn.begun = turn.ended = True
                turn.reply = bytes([frame.pdu[0] | ERROR_BIT, Code.NO_GATEWAY_PATH])
            self.turns.append(turn)

    def _is_echo(self, frame: Adu, now: float) -> bool:
        sent, until = self._echoes.popleft()
        if frame != sent or now > until:
            self._echoes.clear()
            self._echo_heard = False
            return False
        if not self._port.settings.echo and not self._echo_heard and is_response(frame.pdu):
            self._echo_heard = True
            if not self._port.echo_reported:
                self._port.echo_reported = True
                log.warning(
                    "%s hears its own replies; set echo: true", self._port.settings.endpoint
                )
        return self._port.settings.echo or self._echo_heard

    def _work(self, now: float) -> float:
        """Serve requests in order. Returns when to go on."""
        turns = self.turns
        while turns:
            turn = turns[0]
            if not turn.begun:
                self._begin(turn, now)
            if turn.write and not turn.ended and turn.write.deadline <= now:
                turn.write.time_up(now)
            if turn.wanted and not turn.ended:
                return turn.write.deadline if turn.write else math.inf
            if turn.wanted and turn.reply:
                clear_at = self._heard_at + max(self._gap, self._port.settings.reply_delay)
                if now < clear_at:
                    return clear_at
                self._reply(Adu(turn.request.unit, turn.reply, turn.request.transaction), now)
            turns.popleft()
        return math.inf

    def _begin(self, turn: _Turn, now: float) -> None:
        def answer(reply: bytes | None) -> bool:
            turn.ended, turn.reply = True, reply
            if not self._busy:
                self._wake()
            return turn.wanted and reply is not None

        broadcast = turn.request.unit == BROADCAST and not self._mbap
        turn.begun = True
        turn.write = self._slave.serve(turn.request.pdu, now, answer, broadcast=broadcast)

    def _reply(self, reply: Adu, now: float) -> None:
        if self._private or self._building.unit is not None:
            data = self._framer.encode(reply)
            self._send(data)
            if not self._private or self._port.settings.echo:
                self._echoes.append((reply, now + len(data) * self._character + _ECHO_WITHIN))

    def _count_damage(self) -> None:
        framer, (damaged, overruns) = self._framer, self._damage
        if framer.damaged != damaged or framer.overruns != overruns:
            self._damage = framer.damaged, framer.overruns
            self._building.head_end_errors += framer.damaged - damaged
            self._port.diagnostics.damaged(framer.damaged - damaged, framer.overruns - overruns)
