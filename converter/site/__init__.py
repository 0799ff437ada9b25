"""The site file: YAML, then the schema, then cross-checks, then frozen dataclasses."""
