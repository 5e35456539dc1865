"""EPANET files and the EPANET library; topology; units."""
