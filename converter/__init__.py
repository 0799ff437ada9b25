"""Lightgate: a gateway between building head ends and National lighting panels."""

__version__ = "1.0.0"
