"""The National lighting protocol: frames, link procedure, driver and simulator."""
