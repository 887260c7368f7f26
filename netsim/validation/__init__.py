"""Private. The last word on a schedule: the audit of its devices, and the replay of its networks."""
