"""A module per topic, each with a Typer `app`. They import jobs inside their functions, so that
`--help` loads neither pandas nor the database."""
