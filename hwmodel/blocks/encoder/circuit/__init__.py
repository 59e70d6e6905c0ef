"""The encoder as a circuit: branches, levels, sorters and the whole pipeline."""
