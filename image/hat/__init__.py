"""The Lightgate HAT's circuit. It has no PCB layout and has never been built."""
