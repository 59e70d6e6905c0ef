"""The compiled parts of the transmitter. The search between them is the encoder's."""
