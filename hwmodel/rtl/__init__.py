"""The generated encoder, its test benches, and the tools that run them."""
