"""Private. From YAML, tables and time stamps to plain values that remember their file and line."""
