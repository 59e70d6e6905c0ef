"""The bit-accurate encoders: `reference` to read and trace, `model` to run."""
