"""The values that pass between components, and the interfaces that plugins implement."""
