"""Planning: turning YAML files, dicts and overrides into a validated plan."""
