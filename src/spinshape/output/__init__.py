"""What a person sees: figures, the report, and the Result that offers them."""
