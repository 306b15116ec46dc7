"""From YAML files, dicts and overrides to a checked plan."""
