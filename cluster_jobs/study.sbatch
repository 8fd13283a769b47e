#!/bin/bash
# A study as a job array, one cell a task. `microhub submit` queues it for the cells that need it.
#   sbatch --array=0-17 --ntasks=2 --mem-per-cpu=2G cluster_jobs/study.sbatch STUDY FOLDER [CELL OF TASK 0]
#SBATCH --job-name=microhub-study
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

source "${MICROHUB_JOBS:-cluster_jobs}/job.sh" || exit

cell=$((${3:-0} + ${SLURM_ARRAY_TASK_ID:?submit with --array}))
launch "$SLURM_NTASKS" study --output "${2:?name a study and its folder}" --cell "$cell" -- "$1"
finish $?
