#!/bin/bash
# One solve by auto, benders or ph, on any number of nodes. It resumes from FOLDER/checkpoint.h5.
#   sbatch --ntasks=64 --mem-per-cpu=2G cluster_jobs/solve.sbatch INSTANCE FOLDER [options of microhub solve]
# Ranks and memory are not set here, as SLURM would not let every other way of asking override that.
#SBATCH --job-name=microhub-solve
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

source "${MICROHUB_JOBS:-cluster_jobs}/job.sh" || exit

solve "${1:?name an instance}" "${2:?name a folder for the results}" --checkpoint "$2/checkpoint.h5" "${@:3}"
finish $?
