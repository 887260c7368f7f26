"""Private. What a run hands back: its tables and summary, in memory and in a folder."""
