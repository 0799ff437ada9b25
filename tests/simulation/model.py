"""What must hold, judged only from outside: writes, answers, reads and the panel's record.

It shares no code with the core, and knows nothing of queues, schedules or frames.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field

SLACK = 1e-6
RETRIES = 10.0  # a command may be repeated for this long, because its ACK was lost


class Violation(AssertionError):
    def __init__(self, rule, words):
        super().__init__(f"{rule}: {words}")
        self.rule = rule


@dataclass(eq=False)
class Wish:
    """One write's part in one light."""

    level: int
    made_at: float
    allowed_until: float
    accepted: bool = False
    failed: bool = False
    sent: bool = False  # known to have reached the panel
    done: bool = False  # it, or a later one, may have


@dataclass
class Light:
    wishes: list = field(default_factory=list)  # those that may still be carried out, oldest first
    owed: Wish | None = None  # accepted, but neither carried out nor reported as failed
    lit: bool = False
    changed_at: float = -math.inf
    promised: tuple = (None, -math.inf)  # the last accepted state, and until when it may be shown
    certain: Wish | None = None  # the last thing that happened to the light, if it was a command


class Model:
    def __init__(self, *, write_wait, stale_after, command_expiry):
        self.write_wait, self.stale_after, self.expiry = write_wait, stale_after, command_expiry
        self.lights = defaultdict(Light)
        self.unanswered = {}
        # On a faulty line, a bare ACK can stand for a command that never arrived. If the light
        # is as asked anyway, no reading can show that, and nothing needs reporting.
        self.faulty = False

    def written(self, key, levels, now):
        wishes = {at: Wish(level, now, now + self.expiry + RETRIES) for at, level in levels.items()}
        self.unanswered[key] = now, wishes
        for address, wish in wishes.items():
            light = self.lights[address]
            light.wishes = [w for w in light.wishes if w.allowed_until >= now] + [wish]

    def answered(self, key, verdict, now):
        """`verdict` is "accepted", "refused" or "no response"."""
        if key not in self.unanswered:
            raise Violation("one answer", f"a write was answered twice at {now:.3f}")
        wishes = self.unanswered.pop(key)[1]
        for address, wish in wishes.items():
            light = self.lights[address]
            wish.failed = verdict != "accepted"
            if verdict == "no response" or len(wishes) == 1:
                wish.allowed_until = now
            if verdict == "accepted":
                wish.accepted = True
                if not wish.done and (not light.owed or light.owed.made_at <= wish.made_at):
                    light.owed = wish
                    self._excuse(light)

    def carried_out(self, address, level, now):
        light = self.lights[address]
        live = [w for w in light.wishes if w.level == level and now <= w.allowed_until + SLACK]
        if not live:
            raise Violation("nothing unasked", f"{address} went to {level} at {now:.3f}")
        # Only a write that was reported as failed may be undone by an older one.
        ahead = max((w.made_at for w in light.wishes if w.sent and not w.failed), default=0)
        if not (live := [wish for wish in live if wish.made_at >= ahead]):
            raise Violation("in order", f"{address} went back to {level} at {now:.3f}")
        live[0].sent = len(live) == 1 or live[0].sent
        for wish in light.wishes:
            wish.done |= wish.made_at <= live[-1].made_at
        if light.owed and light.owed.made_at <= live[-1].made_at:
            light.owed = None
        self.moved(address, bool(level), now)
        light.certain = live[0] if live == light.wishes[-1:] else None

    def moved(self, address, lit, now):
        light = self.lights[address]
        light.certain = None
        if lit != light.lit:
            light.lit, light.changed_at = lit, now
            self._excuse(light)

    def _excuse(self, light):
        if self.faulty and light.owed and bool(light.owed.level) == light.lit:
            light.owed = None

    def failure_reported(self, address):
        self.lights[address].owed = None

    def read(self, address, lit, now):
        """The converter served this as fresh."""
        light = self.lights[address]
        if lit == light.lit:
            return
        last = light.certain
        if last and last.accepted and last.allowed_until < now and light.wishes[-1] is last:
            raise Violation("no flip back", f"{address} lost an accepted value at {now:.3f}")
        shown, until = light.promised
        if now - light.changed_at > self.stale_after + SLACK and not (
            shown == lit and now <= until
        ):
            raise Violation("nothing stale", f"{address} read {lit} at {now:.3f}")

    def taken(self, address, level, now):
        """The converter counted a command as accepted, so it may show it until two readings on."""
        light = self.lights[address]
        light.promised = bool(level), now + self.stale_after + RETRIES
        # It replaces the commands before it, and what they were owed.
        if wish := next((w for w in reversed(light.wishes) if w.level == level), None):
            for earlier in light.wishes[: light.wishes.index(wish)]:
                earlier.done = True
            if light.owed and light.owed.made_at < wish.made_at:
                light.owed = None if wish.done else wish
                self._excuse(light)

    def audit(self, now):
        for made_at, _ in self.unanswered.values():
            if now > made_at + self.write_wait + SLACK:
                raise Violation("one answer", f"the write of {made_at:.3f} has none at {now:.3f}")

    def audit_at_rest(self):
        """After a calm spell, every accepted write has had its effect or been reported."""
        for address, light in self.lights.items():
            if light.owed:
                raise Violation("nothing lost", f"{address}, written at {light.owed.made_at:.3f}")
