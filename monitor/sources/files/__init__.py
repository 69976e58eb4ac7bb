"""Files of past energy, as utilities and inverter portals hand them out."""
