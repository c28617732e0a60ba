"""A table of flight times or distances: its source, its layouts, and its values."""
