"""Root's part in a change of site: the card's files and the system's settings."""

from __future__ import annotations

import fcntl
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from converter.appliance.card import Card
from converter.appliance.choice import Choice
from converter.appliance.settings import SETTERS


@contextmanager
def one_at_a_time(card: Card) -> Iterator[None]:
    with (card.root / "run/lightgate-site.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def follow(card: Card, choice: Choice) -> list[str]:
    """Returns what could not be done. A worn-out card must not cost the unit its address."""
    system = choice.running.site.system
    steps: dict[str, Callable[[], None]] = {
        f"set {what}": partial(setter, card.root, system) for what, setter in SETTERS.items()
    }
    if choice.error:
        steps[f"write {card.errors.name}"] = partial(card.write_errors, choice.report)
    else:
        steps["save the last good site"] = partial(card.remember, choice.running)
        steps[f"remove {card.errors.name}"] = card.clear_errors
    failures = []
    for what, step in steps.items():
        try:
            step()
        except OSError as error:
            failures.append(f"cannot {what}: {error.strerror or error}")
    return failures
