"""The compiled datapath. Each encoder is written once, over lanes of any width."""
