"""Private. From a linear schedule to one that holds under the full physics."""
