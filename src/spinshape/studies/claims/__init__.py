"""The claims of the paper, their criteria and the trials that measure them."""
