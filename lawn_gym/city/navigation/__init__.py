"""What the policies, the manoeuvres and guided flight share to find their way."""
