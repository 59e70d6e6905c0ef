"""How large each signal can be, how large it is, and how often its format loses it."""
