"""What the verbs return, and how it is put in words."""
