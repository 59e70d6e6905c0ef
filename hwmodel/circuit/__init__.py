"""Wires, arithmetic and sorting networks, with registers placed by cycle. It knows nothing of MIMO."""
