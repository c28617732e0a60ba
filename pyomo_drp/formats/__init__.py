"""Readers and writers of instances and plans."""
