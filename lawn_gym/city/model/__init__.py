"""The equations of the city, one physical idea to a file."""
