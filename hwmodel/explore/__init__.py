"""What a design does to the link: error rates, the loss in dB, and the search for word lengths."""
