"""Where the master gets its routes."""
