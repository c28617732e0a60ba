"""What one cell says: a number, an angle, a time or a priority."""
