"""Neural networks as genomes, whose structure evolves together with their weights."""
