"""A survey simulator that shares no assumptions with the methods."""
