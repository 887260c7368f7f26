"""Private. The networks' exact equations as Ipopt problems, for the repair and for choosing settings."""
