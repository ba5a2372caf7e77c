"""A run, a sweep or a replay, put together from the other parts."""
