"""Mutation, crossover and local search, as DEAP operators."""
