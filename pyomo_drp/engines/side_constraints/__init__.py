"""A modeller's own rules, in the terms of the engines."""
