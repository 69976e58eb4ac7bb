"""`sunledger doctor`: a module for each thing that it examines. It mends nothing."""
