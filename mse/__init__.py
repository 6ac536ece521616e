"""Management strategy evaluation for fisheries."""
