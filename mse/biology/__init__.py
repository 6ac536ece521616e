"""Life history, schedules at age and equilibria, shared by the truth and the assessments."""
