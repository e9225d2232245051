"""apci."""
