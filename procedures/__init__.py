"""What a manager has: assessment models, inference, indicators and harvest rules."""
