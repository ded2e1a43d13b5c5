"""The built-in device profiles, one YAML file each."""
