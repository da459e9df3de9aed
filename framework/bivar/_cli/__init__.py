"""The `bivar` command."""
