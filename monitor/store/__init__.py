"""Tables, migrations and queries. Queries take a connection and never commit."""
