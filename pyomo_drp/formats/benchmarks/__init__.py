"""Readers of the files in which the literature publishes its cases."""
