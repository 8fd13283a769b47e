#!/bin/bash
# The extensive form on one fat node. It has no checkpoint, so it is not requeued:
# before the wall time it writes the best schedule and bound that it has.
#   sbatch --mem=128G cluster_jobs/extensive.sbatch INSTANCE FOLDER [options of microhub solve]
#SBATCH --job-name=microhub-extensive
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=16
#SBATCH --time=24:00:00
#SBATCH --signal=B:USR1@120

source "${MICROHUB_JOBS:-cluster_jobs}/job.sh" || exit

solve "${1:?name an instance}" "${2:?name a folder for the results}" --method extensive "${@:3}"
status=$?
exit $((status == UNFINISHED ? 0 : status))
