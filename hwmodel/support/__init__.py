"""Plumbing that knows nothing of the hardware: text, folders, threads and progress."""
