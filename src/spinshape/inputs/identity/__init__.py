"""Which asteroid a label means: one answer for photometry, members, references and orbits."""
