"""Weather from files, and from services that the user has turned on."""
