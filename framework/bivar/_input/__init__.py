"""From TOML and overrides to one description of a run."""
