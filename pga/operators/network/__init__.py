"""The crossover and the mutation of neural networks."""
