"""Jobs on a reduced model that exists: running it, and writing it in another format."""
