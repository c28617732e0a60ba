"""The proof: branch, cut and price over schedules, finished by enumerating the schedules that matter."""
