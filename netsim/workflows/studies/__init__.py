"""Private. Many runs, side by side and resumable, summed up in one table."""
