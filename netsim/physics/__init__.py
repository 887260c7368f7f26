"""Private. The networks' nonlinear equations as Ipopt problems, for the repair and for choosing settings."""
