"""The search for the design of encoder that gives some responses."""
