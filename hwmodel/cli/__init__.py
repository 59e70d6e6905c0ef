"""The `hwmodel` command: one thin module for each subcommand."""
