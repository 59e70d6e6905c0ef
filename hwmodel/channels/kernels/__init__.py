"""The compiled front end, with one channel in each SIMD lane, and the normal values of Rayleigh channels."""
