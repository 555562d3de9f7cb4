"""The TOML schema, its loader and the shipped examples."""
