"""The hardware's structure and what follows from it: sorter networks, cycles, resources and area."""
