"""From raw photometry to clean points, their apparitions and what is measured on them."""
