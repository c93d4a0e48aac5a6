"""Users' maps and lists of places. Each reader loads its libraries only when it is used."""
