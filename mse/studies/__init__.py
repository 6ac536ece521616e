"""Study files: their schema, and their expansion into models and procedures."""
