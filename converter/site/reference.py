"""Prints the site file's reference page from the schema. `make docs` saves it."""

from __future__ import annotations

import json
from collections.abc import Iterator

from converter.site.schema import Schema, expectation, site_schema, types_of

_HEAD = """\
# Site file reference

Generated from `schemas/site.schema.json` by `make docs`. [The site file](site-file.md) explains
how the parts fit together.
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
    for key, rule in schema["properties"].items():
        inner = rule.get("items", rule)
        if types_of(inner) == ["object"]:
            yield from _tables(f"{title}.{key}".lstrip(".") + "[]" * ("items" in rule), inner)


def _value(rule: Schema) -> str:
    words = expectation(rule)
    if words.startswith("one line of text"):
        return "a name"
    if words.startswith("a time with"):
        return "a time"
    return f"{words} of up to {rule['maxItems']}" if "maxItems" in rule else words


if __name__ == "__main__":
    print(reference(), end="")
