"""One run: the elitist GA, the memetic GA and NSGA-II."""
