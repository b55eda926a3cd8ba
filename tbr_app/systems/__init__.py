"""A user's model as the numerics see it: a well-scaled pencil with its ports and its poles."""
