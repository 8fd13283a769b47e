"""Working as one team of processes, with or without MPI."""
