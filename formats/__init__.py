"""Files to labelled tables and back."""
