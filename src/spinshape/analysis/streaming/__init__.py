"""A large survey: divide it, fit what its objects share, and work shard by shard."""
