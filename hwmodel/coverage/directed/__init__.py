"""The search for vectors that hit every bin."""
