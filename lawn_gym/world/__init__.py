"""What a world must give to the faces, tables, trainer and commands that all worlds share."""
