"""Where the master gets its schedules."""
