"""From a table's own columns, units and times to ours."""
