"""Running studies under SLURM, and checking a machine before that."""
