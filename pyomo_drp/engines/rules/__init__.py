"""The rules for a trip that a user has written in Python, as the engines consult them."""
