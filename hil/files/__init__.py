"""Reading what users write: text, YAML, tables and the settings in them."""
