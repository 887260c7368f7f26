"""Private. From files or mappings to a checked, frozen `Case`."""
