"""Checks a document's shape against the JSON Schema, in an integrator's words."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path as FilePath
from typing import Any

from jsonschema import Draft202012Validator, ValidationError, validators

from converter.site.document import Document, Path
from converter.site.problems import did_you_mean, quoted

Schema = dict[str, Any]

TYPE_NAMES = {
    "array": "a list",
    "boolean": "true or false",
    "integer": "a whole number",
    "number": "a number",
    "object": "a set of keys",
    "string": "text",
}


@cache
def site_schema() -> Schema:
    """The schema, with its references written out."""
    package = FilePath(__file__).parent.parent
    # A wheel carries the folder inside the package; a checkout has it beside it.
    folder = package / "schemas" if (package / "schemas").is_dir() else package.parent / "schemas"
    schema = json.loads((folder / "site.schema.json").read_text(encoding="utf-8"))
    definitions = schema.pop("$defs")
    del schema["$schema"]  # or jsonschema would switch back to its stock validator

    def expand(node: Any) -> Any:
        if not isinstance(node, dict):
            return node
        base = definitions[node["$ref"].rpartition("/")[2]] if "$ref" in node else {}
        return {key: expand(value) for key, value in (base | node).items() if key != "$ref"}

    return dict(expand(schema))


def types_of(schema: Schema) -> list[str]:
    return [schema["type"]] if isinstance(schema["type"], str) else schema["type"]


@cache
def text_keys() -> frozenset[str]:
    """Keys whose values are text even when they look like numbers, as in `name: 007`."""
    text: set[str] = set()
    other: set[str] = set()

    def visit(schema: Schema) -> None:
        for key, child in schema.get("properties", {}).items():
            child = child.get("items", child)
            kinds = types_of(child)
            if kinds != ["object"]:
                (text if "string" in kinds and "integer" not in kinds else other).add(key)
            visit(child)

    visit(site_schema())
    return frozenset(text - other)


def check_shape(document: Document) -> set[Path]:
    """Report what the schema refuses, and return the paths of the values that are unusable."""
    passed: set[tuple[int, type, Any]] = set()

    def properties(validator: Any, rules: Schema, instance: Any, _: Schema) -> Iterator[Any]:
        # Thousands of points repeat a few numbers, and each need pass only once.
        for key, value in instance.items() if isinstance(instance, dict) else ():
            if key not in rules:
                continue
            memo = (id(rules[key]), type(value), value) if isinstance(value, int) else None
            if memo not in passed:
                errors = list(validator.descend(value, rules[key], path=key, schema_path=key))
                yield from errors
                if memo and not errors:
                    passed.add(memo)

    def pattern(_: Any, rule: str, instance: Any, __: Schema) -> Iterator[ValidationError]:
        # Python's $ would let a final newline through; JSON Schema's does not.
        if isinstance(instance, str) and not re.fullmatch(rule, instance):
            yield ValidationError("no match")

    extended = validators.extend(  # type: ignore[no-untyped-call]
        Draft202012Validator, {"properties": properties, "pattern": pattern}
    )
    bad: set[Path] = set()
    for error in extended(site_schema()).iter_errors(document.data):
        path = tuple(error.absolute_path)
        if error.validator == "additionalProperties":
            bad |= _report_unknown(document, path, error)
        elif error.validator == "required":
            bad |= _report_missing(document, path, error, bad)
        elif path not in bad:
            bad.add(path)
            document.report(path, *_explain(path, error))
    return bad


def _report_unknown(document: Document, path: Path, error: Any) -> set[Path]:
    known = error.schema["properties"]
    unknown = set()
    for key in error.instance:
        if key not in known:
            remedy = did_you_mean(key, known) or f"The keys here are: {', '.join(known)}."
            if ":" in key:
                remedy = "Put a space after the colon."
            document.report((*path, key), f"unknown key {quoted(key)}", remedy, key=True)
            unknown.add((*path, key))
    return unknown


def _report_missing(document: Document, path: Path, error: Any, bad: set[Path]) -> set[Path]:
    missing = {(*path, key) for key in error.validator_value if key not in error.instance} - bad
    for place in sorted(missing):
        remedy = f"Add it. {error.schema['properties'][place[-1]]['description']}"
        document.report(path, f'"{place[-1]}" is missing', remedy)
    return missing


def _explain(path: Path, error: Any) -> tuple[str, str]:
    schema, value, limit = error.schema, error.instance, error.validator_value
    key = next((part for part in reversed(path) if isinstance(part, str)), "the file")
    if path and isinstance(path[-1], int):
        key = f"each entry of {key}"
    remedy = schema["description"]
    match error.validator:
        case "minItems":
            return f"{key} needs at least {limit} {'entry' if limit == 1 else 'entries'}", remedy
        case "maxItems":
            return f"{key} has {len(value)} entries; the limit is {limit}", ""
        case "maxLength":
            return f"{key} is longer than the limit of {limit} characters", ""
    if "enum" in schema:
        choices = [str(c) for c in schema["enum"] if type(c) is type(schema["enum"][0])]
        remedy = did_you_mean(value, choices) or remedy
    if isinstance(value, dict) and "string" in types_of(schema):
        remedy = "Put the text in quotes."
    if isinstance(value, dict) and "array" in types_of(schema):
        remedy = "Begin each entry with a dash."
    if value is None:
        return f"{key} is empty; it must be {expectation(schema)}", remedy
    found = quoted(value)
    if isinstance(value, dict | list):
        found = TYPE_NAMES["object" if isinstance(value, dict) else "array"]
    if schema.get("writeOnly"):
        return f"{key} must be {expectation(schema)}", remedy
    return f"{key} must be {expectation(schema)}, not {found}", remedy


def expectation(schema: Schema) -> str:
    """What a value must be, in words."""
    if "enum" in schema:
        choices = [str(c) for c in schema["enum"] if type(c) is type(schema["enum"][0])]
        return choices[0] if len(choices) == 1 else f"one of {', '.join(choices)}"
    if "patternErrorMessage" in schema:
        return str(schema["patternErrorMessage"])
    kind = TYPE_NAMES[types_of(schema)[0]]
    if schema.get("maximum", 0) > 65535 and "default" not in schema:
        return "an address from 0 to 65535"  # the schema's own limit leaves room for references
    if "maximum" in schema:
        return f"{kind} from {schema['minimum']} to {schema['maximum']}"
    if "exclusiveMinimum" in schema:
        return f"{kind} above {schema['exclusiveMinimum']}"
    return f"{kind}, {schema['minimum']} or more" if "minimum" in schema else kind
