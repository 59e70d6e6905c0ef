"""The whole transmitter, from symbols to antenna samples."""
