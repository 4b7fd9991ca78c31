"""Each object's likelihood. Objects are independent here, so the work can be divided."""
