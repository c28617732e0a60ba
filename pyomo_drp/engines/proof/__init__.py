"""The proof: branch, cut and price over schedules, finished by route enumeration."""
