"""How true the calibrated method is, measured on shapes that it has not seen."""
