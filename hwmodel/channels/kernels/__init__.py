"""The compiled front end, with one channel in each SIMD lane."""
