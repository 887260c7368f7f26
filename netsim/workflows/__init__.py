"""Private. The stages in order: whole runs, windows, foreign schedules and studies."""
