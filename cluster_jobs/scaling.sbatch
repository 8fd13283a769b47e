#!/bin/bash
# Strong or weak scaling, and its report. The cells run one after another on nodes that no other job
# shares, so that their times compare. Cells that need more ranks than the job has are left out.
#   sbatch --ntasks=64 cluster_jobs/scaling.sbatch cluster_jobs/studies/strong-scaling.toml FOLDER
#   sbatch --ntasks=64 cluster_jobs/scaling.sbatch cluster_jobs/studies/weak-scaling.toml FOLDER
#SBATCH --job-name=microhub-scaling
#SBATCH --exclusive
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

source "${MICROHUB_JOBS:-cluster_jobs}/job.sh" || exit

study=(--output "${2:?name a study and its folder}" -- "$1")
listing=$(microhub study --list --json "${study[@]}") || exit
needed=$(python3 -c '
import json, sys
for cell in json.load(sys.stdin)["cells"]:
    if cell["state"] != "done":
        print(cell["index"], cell["ranks"] or sys.argv[1], sep=":")' "$SLURM_NTASKS" <<<"$listing") || exit

worst=0
for entry in $needed; do
    cell=${entry%:*} ranks=${entry#*:}
    if ((ranks > SLURM_NTASKS)); then
        echo "microhub: cell $cell is left out: it needs $ranks ranks, and this job has $SLURM_NTASKS" >&2
        continue
    fi
    launch "$ranks" study --cell "$cell" "${study[@]}" || worst=$?
    ((worst == UNFINISHED)) && finish $UNFINISHED
done
microhub report "${study[@]}" && exit $worst
