"""What a hub carries through time, as its operator sees it: read off a schedule, and given to a model as its start."""
