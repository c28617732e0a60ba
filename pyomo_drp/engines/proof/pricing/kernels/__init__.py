"""The compiled part of pricing."""
