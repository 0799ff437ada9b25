"""The `lightgate` command."""
