"""Files and tables in general, whatever they hold."""
