"""The layouts and conventions of single surveys, one module each, listed in registry.py."""
