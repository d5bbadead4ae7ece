"""The public names, in three groups by how long they take to import."""
