"""Prints the site file's reference page from the schema. `make docs` saves it."""

from __future__ import annotations

import json
from collections.abc import Iterator

from converter.site.schema import Schema, expectation, site_schema, types_of

_HEAD = """\
# Site file reference

Generated from `schemas/site.schema.json` by `make docs`. [The site file](site-file.md) explains
how the parts fit together, and how names, times and addresses are written.
"""


def reference() -> str:
    return "\n".join([_HEAD, *_tables("", site_schema())])


def _tables(title: str, schema: Schema) -> Iterator[str]:
    yield f"## {f'`{title}`' if title else 'Top level'}\n\n{schema['description']}\n"
    yield "| Key | Value | Default | Meaning |\n| --- | --- | --- | --- |"
    for key, rule in schema["properties"].items():
        default = "required" if key in schema.get("required", ()) else ""
        if "default" in rule:
            default = "`" + json.dumps(rule["default"]).strip('"') + "`"
        yield f"| `{key}` | {_value(rule)} | {default} | {rule['description']} |"
    yield ""
    shown = []
    for key, rule in schema["properties"].items():
        inner = rule.get("items", rule)
        if "properties" in inner and inner["properties"] not in shown:
            shown.append(inner["properties"])
            if sum(r.get("properties") == shown[-1] for r in schema["properties"].values()) > 1:
                key, inner = "*", inner | {"description": "The long form of any of them."}
            yield from _tables(f"{title}.{key}".lstrip(".") + "[]" * ("items" in rule), inner)


def _value(rule: Schema) -> str:
    words = expectation(rule)
    if words.startswith("one line of text"):
        return "a name"
    if words.startswith("a time with"):
        return "a time"
    if "maxItems" in rule:
        exact = rule.get("minItems") == rule["maxItems"]
        words += f" of {'' if exact else 'up to '}{rule['maxItems']}"
    if "items" in rule and types_of(rule["items"]) != ["object"]:
        words += f", each {_value(rule['items'])}"
    return words


if __name__ == "__main__":
    print(reference(), end="")
