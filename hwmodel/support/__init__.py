"""Utilities that do not depend on the hardware: text, folders, threads and progress."""
