"""Private. Errors, field types, progress, wording and safe writing. Knows no energy."""
