"""Delays, latching and acknowledgement, whatever the cause."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from converter.core.alarms import Alarms, Causes
from converter.site.model import Alarm


class Rules:
    """Rules named by one letter, whose causes the test dictates."""

    def __init__(self, **rules):
        self.alarms = Alarms()
        self.reload(**rules)

    def reload(self, **rules):
        self.alarms.apply([Alarm(name, "lcu_offline", **keys) for name, keys in rules.items()])

    def at(self, now, unknown="", **present):
        """Each letter of a rule's text is one subject in trouble. Returns the active rules."""

        def causes(state):
            subjects = present.get(state.rule.name, "")
            return Causes({each: f"{each} failed" for each in subjects}, frozenset(unknown))

        self.alarms.update(causes, now)
        return "".join(state.rule.name for state in self.alarms if state.active)


def test_the_cause_must_last_unbroken_for_the_delay():
    rules = Rules(a={"on_delay": 10})
    assert [rules.at(0, a="x"), rules.at(9.9, a="x"), rules.at(9.95)] == ["", "", ""]
    assert [rules.at(10, a="x"), rules.at(19.9, a="x"), rules.at(20, a="x")] == ["", "", "a"]
    assert rules.alarms.states["a"].since == 20


def test_two_subjects_do_not_add_up_to_one_delay():
    rules = Rules(a={"on_delay": 10})
    assert [rules.at(0, a="x"), rules.at(6, a="y"), rules.at(12, a="y")] == ["", "", ""]


def test_a_cause_that_returns_within_clear_after_is_the_same_alarm():
    rules = Rules(a={"off_delay": 5, "buzzer": "pulse"})
    rules.at(0, a="x")
    rules.alarms.acknowledge()
    assert [rules.at(1), rules.at(5, a="x"), rules.at(6), rules.at(10.9)] == ["a"] * 4
    assert rules.alarms.buzzer == "off"
    assert rules.at(11) == ""


def test_acknowledging_stops_the_buzzer_and_leaves_the_relay_until_the_cause_is_gone():
    rules = Rules(a={"relay": True, "buzzer": "pulse"})
    rules.at(0)
    assert rules.alarms.healthy
    rules.at(1, a="x")
    assert (rules.alarms.healthy, rules.alarms.buzzer) == (False, "pulse")
    rules.alarms.acknowledge()
    rules.at(2, a="x")
    assert (rules.alarms.healthy, rules.alarms.buzzer) == (False, "off")
    rules.at(3)
    assert rules.alarms.healthy


def test_a_second_subject_sounds_again():
    rules = Rules(a={"buzzer": "pulse"})
    rules.at(0, a="x")
    rules.alarms.acknowledge()
    rules.at(1, a="xy")
    assert rules.alarms.buzzer == "pulse"
    assert rules.alarms.states["a"].detail == "y failed (and 1 more)"


def test_acknowledging_early_does_not_silence_an_alarm_to_come():
    rules = Rules(a={"on_delay": 5, "buzzer": "fast"})
    rules.at(0, a="x")
    rules.alarms.acknowledge()
    rules.at(5, a="x")
    assert rules.alarms.buzzer == "fast"


def test_a_latched_alarm_needs_both_acknowledgement_and_its_cause_gone():
    rules = Rules(a={"latch": True}, b={"latch": True})
    rules.at(0, a="x", b="x")
    assert rules.at(100, b="x") == "ab"
    assert rules.alarms.states["a"].detail == "x failed"
    rules.alarms.acknowledge()
    assert [rules.at(101, b="x"), rules.at(102)] == ["b", ""]


def test_the_most_urgent_unacknowledged_pattern_is_played():
    rules = Rules(a={"buzzer": "chirp"}, b={"buzzer": "steady"}, c={"buzzer": "pulse"})
    rules.at(0, a="x", b="x")
    assert rules.alarms.buzzer == "steady"
    rules.alarms.acknowledge()
    rules.at(1, a="x", b="x", c="x")
    assert rules.alarms.buzzer == "pulse"


def test_an_alarm_stays_while_its_subject_cannot_be_judged():
    rules = Rules(a={})
    assert [rules.at(0, a="x"), rules.at(1, unknown="x"), rules.at(2)] == ["a", "a", ""]


def test_health_is_not_claimed_at_the_start_until_it_is_known():
    rules = Rules(a={"relay": True, "on_delay": 10}, b={})
    for now, causes in enumerate([{"unknown": "x"}, {"a": "x"}, {"b": "x"}, {"a": "x"}]):
        rules.at(now, **causes)
        assert rules.alarms.healthy == (now >= 2)


def test_a_reload_keeps_delays_and_acknowledgements():
    rules = Rules(a={"on_delay": 10}, b={"buzzer": "pulse"})
    rules.at(0, a="x", b="x")
    rules.alarms.acknowledge()
    rules.reload(a={"on_delay": 5}, b={"buzzer": "steady"})
    assert rules.at(5, a="x", b="x") == "ab"
    assert rules.alarms.buzzer == "off"


@pytest.mark.parametrize("trouble", ["", "x"])
def test_renaming_a_rule_does_not_move_the_relay(trouble):
    rule = {"relay": True, "on_delay": 10}
    rules = Rules(a=rule)
    for now, subjects in ((0, ""), (1, trouble), (11, trouble)):
        rules.at(now, a=subjects)
    rules.reload(b=rule)
    for now in (11, 12, 21):
        rules.at(now, unknown="y", b=trouble)
        assert rules.alarms.healthy == (not trouble)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.booleans(), max_size=40), st.integers(0, 3), st.integers(0, 3))
def test_any_history_follows_the_two_delays(history, on_delay, off_delay):
    rules, active = Rules(a={"on_delay": on_delay, "off_delay": off_delay}), False
    for now, present in enumerate(history):
        delay = on_delay if present else off_delay
        if now >= delay and set(history[now - delay : now + 1]) == {present}:
            active = present
        assert bool(rules.at(now, a="x" * present)) == active
