"""The table of shapes and poles that are known from elsewhere."""

from spinshape.tables import Schema

KNOWN = Schema("known", {"object": "text"} | dict.fromkeys(["p", "beta_deg", "c_over_b"], "float"))
