"""The compiled front end. Each kernel is compiled only for the designs that use it."""
