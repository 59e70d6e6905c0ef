"""Other people's files: arrays, tables of words, and waveforms."""
