"""The built-in plugins. Select them by name: nothing in this package is public."""
