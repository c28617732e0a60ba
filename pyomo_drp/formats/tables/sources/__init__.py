"""Sheets from each kind of file, and from DataFrames."""
