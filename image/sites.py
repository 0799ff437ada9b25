"""Checks site files before they go onto a card."""

import sys
from collections.abc import Iterable
from pathlib import Path

from converter.appliance.card import read_site
from converter.site.load import parse_site
from converter.site.problems import Problem, SiteError


def checked(paths: Iterable[Path]) -> dict[Path, bytes]:
    """Each file's bytes, as they were checked. Raises SiteError with the errors of all."""
    sites = {}
    problems: list[Problem] = []
    for path in paths:
        try:
            sites[path] = read_site(path, str(path))
            for warning in parse_site(sites[path], str(path)).warnings:
                print(warning, file=sys.stderr)
        except SiteError as error:
            problems += error.problems
    if problems:
        raise SiteError(problems)
    return sites
