"""The calculations of `mizumori calc`. Each module has a `Case`, which is its flags and YAML keys, and `calculate`."""
