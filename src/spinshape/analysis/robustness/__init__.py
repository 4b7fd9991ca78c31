"""How far a result moves under other reasonable choices."""
