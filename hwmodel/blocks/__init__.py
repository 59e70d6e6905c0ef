"""The pieces of hardware that have vectors, RTL and reports of their own."""
