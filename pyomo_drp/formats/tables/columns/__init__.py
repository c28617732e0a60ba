"""The columns that tables may have, and what a heading means. `catalog.py` declares them all."""
