"""Loss and cost over a grid of designs."""
