"""What a person reads: the HTML report and the summary on the terminal."""
