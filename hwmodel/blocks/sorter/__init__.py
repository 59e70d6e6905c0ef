"""QRDM-E's sorter, and any encoder's choice of the winner."""
