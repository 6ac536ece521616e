"""The closed loop: calendar, procedure and the yearly cycle."""
