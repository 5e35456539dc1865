"""Designs in; heads, flows, violations and sensitivities out."""
