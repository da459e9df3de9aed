"""Mean fields from a mesh, a tensor or factors, with their tuned twins."""
