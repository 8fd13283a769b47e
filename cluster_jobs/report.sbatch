#!/bin/bash
# A study's report. `microhub submit` queues it to start when the cells have ended, however they did.
#   sbatch --dependency=afterany:JOB cluster_jobs/report.sbatch STUDY FOLDER
#SBATCH --job-name=microhub-report
#SBATCH --ntasks=1
#SBATCH --time=00:20:00
#SBATCH --open-mode=append

source "${MICROHUB_JOBS:-cluster_jobs}/job.sh" || exit

exec microhub report --output "${2:?name a study and its folder}" -- "$1"
