# Your site's settings: the only file here that needs editing.
# Every job reads it, and so does `microhub submit`. Before a plain sbatch: source cluster_jobs/site.sh

# This folder. Jobs find their way back by it, since SLURM runs a copy of the script.
MICROHUB_JOBS=$(CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]}")" && pwd)
export MICROHUB_JOBS

# export SBATCH_ACCOUNT=my-project
# export SBATCH_PARTITION=compute

# module load python openmpi
if [[ -f $MICROHUB_JOBS/../.venv/bin/activate ]]; then
    source "$MICROHUB_JOBS/../.venv/bin/activate"
fi

# What starts the ranks; "-n RANKS" is added. MPICH takes pmi2, and Open MPI takes pmix.
LAUNCHER=(srun --mpi=pmi2 --kill-on-bad-exit=1)
# Intel MPI takes pmi2, and must be told where SLURM's library is.
# export I_MPI_PMI_LIBRARY=/usr/lib64/libpmi2.so

# export GRB_LICENSE_FILE=/opt/gurobi/gurobi.lic

# Compiled kernels go to ~/.cache/microhub. Name another folder if the nodes cannot write there.
# export NUMBA_CACHE_DIR=/scratch/$USER/kernels

# How often a job that runs out of wall time goes back into the queue.
MOST_REQUEUES=10
