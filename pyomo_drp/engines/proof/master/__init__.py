"""The route master: a linear program whose columns are schedules."""
