"""The compiled normal values of Rayleigh channels."""
