"""From a user's files, or an archive, to the photometry table."""
