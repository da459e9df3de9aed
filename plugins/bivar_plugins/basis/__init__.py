"""One-particle spaces."""
