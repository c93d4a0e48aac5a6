"""The city: several stations, flight in three dimensions among buildings, and real limits."""
