"""What is written to disk, and its format versions."""
