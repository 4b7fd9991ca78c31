"""What goes into a paper: tables, panels, a methods paragraph, and the means to redo the run."""
