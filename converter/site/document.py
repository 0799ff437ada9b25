"""YAML text to plain data, within limits, and from a path in the data back to its line.

The data is built from ruamel.yaml's parser events rather than by its loader. That is ten times
faster, stops at a limit instead of after it, and keeps YAML from guessing types: 8E1 is not 80.0,
0012 is twelve and `off` is a word, whatever the file's %YAML header says.
"""

from __future__ import annotations

import re
from collections.abc import Container, Iterator
from functools import cached_property
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from converter.site.problems import Problem, SiteError, quoted

MAX_DEPTH = 16
MAX_VALUES = 2_000_000
MAX_ALIASED_VALUES = 100_000
MAX_ERRORS = 1000

Path = tuple[str | int, ...]
Mark = tuple[int, int]

_DECIMAL = re.compile(r"[-+]?[0-9]{1,18}")
_HEX = re.compile(r"0x[0-9A-Fa-f]{1,15}")
_FRACTION = re.compile(r"[-+]?[0-9]{0,18}\.[0-9]{1,18}")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_FORBIDDEN = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]")
_SURROGATE = re.compile("[\ud800-\udfff]")
_SECRET = re.compile(r"(password\w*\W*:\s*)(.+)")


class Document:
    """A parsed file, which also collects the problems found in it."""

    def __init__(self, file: str, text: str, text_keys: Container[str]) -> None:
        self.file = file
        self.problems: list[Problem] = []
        self._text = text
        self._text_keys = text_keys
        self._errors = 0
        if found := _FORBIDDEN.search(text):
            before = text[: found.start()]
            self._stop(
                (before.count("\n"), len(before) - before.rfind("\n") - 1),
                f"the file holds a control character (U+{ord(found[0]):04X})",
                "It may be damaged or half written. Restore it, or delete the character.",
            )
        builder = self._parse(marks=None)
        self.data = builder.data
        for mark, key, first in builder.duplicates:
            message = f"{quoted(key)} is given twice (first on line {first[0] + 1})"
            self._add(mark, message, "Delete one of them, or begin a new entry with a dash.")

    def report(
        self,
        path: Path,
        message: str,
        remedy: str = "",
        *,
        key: bool = False,
        warning: bool = False,
    ) -> None:
        """Record a problem with the value at `path`, or with its key."""
        self._add(self._mark(path)[0 if key else 1], message, remedy, warning=warning)

    def line_of(self, path: Path) -> int:
        return self._mark(path)[1][0] + 1

    def raise_errors(self) -> None:
        self.problems.sort(key=lambda problem: (problem.line, problem.column))
        if self._errors:
            raise SiteError(self.problems)

    def _add(self, mark: Mark, message: str, remedy: str, *, warning: bool = False) -> None:
        line, column = mark
        source = self._lines[line] if line < len(self._lines) else ""
        source = _SECRET.sub(r"\1...", source[: column + 400])
        problem = Problem(self.file, message, line + 1, column + 1, source, remedy, warning)
        self.problems.append(problem)
        self._errors += not warning
        if self._errors == MAX_ERRORS:
            self.problems.append(Problem(self.file, f"stopped after {MAX_ERRORS} errors"))
            self.raise_errors()

    def _stop(self, mark: Mark, message: str, remedy: str) -> None:
        self._add(mark, message, remedy)
        self.raise_errors()

    @cached_property
    def _lines(self) -> list[str]:
        return self._text.split("\n")

    @cached_property
    def _marks(self) -> dict[Path, tuple[Mark, Mark]]:
        # A second parse, so that a valid file costs no memory for positions.
        marks: dict[Path, tuple[Mark, Mark]] = {(): ((0, 0), (0, 0))}
        self._parse(marks)
        return marks

    def _mark(self, path: Path) -> tuple[Mark, Mark]:
        while path not in self._marks:
            path = path[:-1]
        return self._marks[path]

    def _parse(self, marks: dict[Path, tuple[Mark, Mark]] | None) -> _Builder:
        try:
            try:
                return _Builder(self._text, self._text_keys, marks, pure=False)
            except (YAMLError, UnicodeError):
                # The C parser knows only YAML 1.1, which forbids {tcp: host:502}.
                return _Builder(self._text, self._text_keys, marks, pure=True)
        except _Refused as refusal:
            self._stop(*refusal.args)
            raise
        except (YAMLError, ValueError, AssertionError, OverflowError) as error:
            self._stop(*self._explain(error))
            raise

    def _explain(self, error: Exception) -> tuple[Mark, str, str]:
        place = getattr(error, "problem_mark", None)
        mark = (place.line, place.column) if place else (0, 0)
        problem = str(getattr(error, "problem", None) or error).partition("\n")[0]
        if mark[0] < len(self._lines) and "\t" in self._lines[mark[0]][: mark[1] + 1]:
            return mark, "YAML does not allow a tab here", "Use spaces."
        remedy = "Check the indentation, brackets and quotes. Quote a name that holds : # { or [."
        if (begun := getattr(error, "context_mark", None)) and begun.line != mark[0]:
            remedy += f" This part begins on line {begun.line + 1}."
        return mark, f"this is not valid YAML: {problem[:200]}", remedy


class _Refused(Exception):
    """Holds a mark, a message and a remedy."""


def _start(event: events.Event) -> Mark:
    return event.start_mark.line, event.start_mark.column


class _Builder:
    def __init__(
        self,
        text: str,
        text_keys: Container[str],
        marks: dict[Path, tuple[Mark, Mark]] | None,
        *,
        pure: bool,
    ) -> None:
        self.data: Any = None
        self.duplicates: list[tuple[Mark, str, Mark]] = []
        self._text_keys = text_keys
        self._marks = marks
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = self._aliased = 0
        self._events: Iterator[events.Event] = YAML(typ="safe", pure=pure).parse(text)
        for event in self._events:
            if isinstance(event, events.DocumentStartEvent):
                root = next(self._events)
                if self.data is None:
                    self.data = self._value(root, (), as_text=False)
                elif getattr(root, "value", None) != "":
                    raise _Refused(_start(event), "a second YAML document", "Delete the --- line.")

    def _value(self, event: Any, path: Path, *, as_text: bool) -> Any:
        before = self._values
        self._values += 1
        if self._values > MAX_VALUES:
            raise _Refused(_start(event), f"more than {MAX_VALUES:,} values", "Use runs.")
        if isinstance(event, events.ScalarEvent):
            value = _scalar(event, as_text=as_text)
        elif isinstance(event, events.AliasEvent):
            return self._alias(event)
        elif len(path) >= MAX_DEPTH:
            raise _Refused(_start(event), f"nested more than {MAX_DEPTH} levels deep", "")
        elif isinstance(event, events.MappingStartEvent):
            value = self._mapping(path)
        else:
            value = self._sequence(path, as_text=as_text)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _alias(self, event: events.AliasEvent) -> Any:
        if event.anchor not in self._anchors:
            message = f"the alias {quoted('*' + event.anchor)} has no finished anchor before it"
            raise _Refused(_start(event), message, "Quote a name that starts with *.")
        value, size = self._anchors[event.anchor]
        self._values += size
        self._aliased += size
        if self._aliased > MAX_ALIASED_VALUES:
            message = f"aliases expand to more than the limit of {MAX_ALIASED_VALUES:,} values"
            raise _Refused(_start(event), message, "Use runs.")
        return value

    def _sequence(self, path: Path, *, as_text: bool) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), events.SequenceEndEvent):
            place = (*path, len(items))
            if self._marks is not None:
                self._marks[place] = _start(event), _start(event)
            items.append(self._value(event, place, as_text=as_text))
        return items

    def _mapping(self, path: Path) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        keys: dict[str, events.Event] = {}
        while not isinstance(key_event := next(self._events), events.MappingEndEvent):
            if not isinstance(key_event, events.ScalarEvent):
                remedy = "Quote a name that starts with { or [."
                raise _Refused(_start(key_event), "a key must be a plain word", remedy)
            key, event = key_event.value, next(self._events)
            place = (*path, key)
            if self._marks is not None:
                self._marks.setdefault(place, (_start(key_event), _start(event)))
            value = self._value(event, place, as_text=key in self._text_keys)
            if key in keys:
                self.duplicates.append((_start(key_event), key, _start(keys[key])))
            else:
                keys[key], mapping[key] = key_event, value
        if "<<" in mapping:
            merged = mapping.pop("<<")
            for source in merged if isinstance(merged, list) else [merged]:
                if not isinstance(source, dict):
                    raise _Refused(_start(keys["<<"]), "<< can merge only mappings", "")
                mapping = source | mapping
        return mapping


def _scalar(event: events.ScalarEvent, *, as_text: bool) -> Any:
    text: str = event.value
    if event.tag not in (None, "tag:yaml.org,2002:str"):
        message = f"YAML tags such as {quoted(event.tag)} are not allowed"
        raise _Refused(_start(event), message, "Quote a name that starts with !.")
    if event.style or event.tag:
        if _SURROGATE.search(text):
            raise _Refused(_start(event), "this text holds half a character", "Type it directly.")
        return text
    if as_text:
        return text or None
    if _DECIMAL.fullmatch(text):
        return int(text)
    if _HEX.fullmatch(text):
        return int(text, 16)
    if _FRACTION.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), text)
