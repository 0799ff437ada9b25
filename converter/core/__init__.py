"""Point table, command queue, scan schedule and alarms. No I/O: callers pass the time."""
