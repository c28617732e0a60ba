"""Plans for people: tables, maps and reports."""
