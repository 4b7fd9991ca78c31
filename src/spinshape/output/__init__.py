"""What a person sees: figures, the report, and the Result that offers them."""

from spinshape.support.environment import drop_absent_backend

drop_absent_backend()  # before any module here imports Matplotlib, which would refuse it
