"""One stage of the encoder's pipeline."""
