"""What the converter does beyond converting when it runs from its own card."""
