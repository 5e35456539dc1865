"""What is to be decided and what must hold: catalogues, decisions, limits, load cases."""
