"""Selection, survival, crossover and mutation, over whole populations."""
