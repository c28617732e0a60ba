"""The compiled pricing of single trips."""
