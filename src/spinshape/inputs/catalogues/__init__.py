"""Members tables: the published catalogues, one module each, and how several are joined."""
