"""Sun and observer vectors from orbital elements, with no network."""
