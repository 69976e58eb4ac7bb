"""Bills, statements and the ledger."""
