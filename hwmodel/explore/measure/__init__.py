"""The loss of many designs on the same channels, on threads or on a cluster, resumable after a kill."""
