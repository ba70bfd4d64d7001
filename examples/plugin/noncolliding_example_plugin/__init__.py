"""An example plugin. pyproject.toml gives its components their names."""
