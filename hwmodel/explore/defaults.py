"""The defaults that the commands' help shows, in a module that loads nothing else."""

TARGET_BER = 1e-4
PRECISION = 0.1
MAX_CHANNELS = 2_000_000
