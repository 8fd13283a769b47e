# What the batch scripts share: the site's settings, the warning before the wall time, and requeueing.

UNFINISHED=75
warned=''
launcher=''
# The scripts ask for SIGUSR1 before the wall time. Only this shell gets it, and passes it on.
trap 'warned=yes; kill -USR1 "$launcher" 2>/dev/null' USR1
# SIGTERM reaches the ranks by itself. This shell must live until they have saved their work.
trap : TERM

source "${MICROHUB_JOBS:-cluster_jobs}/site.sh" || exit

# Some versions of srun do not take this over from the job.
export SRUN_CPUS_PER_TASK=${SLURM_CPUS_PER_TASK:-1}

# launch RANKS ARGUMENTS...: run microhub. Returns its status, or UNFINISHED if the warning cut it short.
launch() {
    local status
    [[ $warned ]] && return $UNFINISHED
    "${LAUNCHER[@]}" -n "$1" microhub "${@:2}" &
    launcher=$!
    # A trap ends a wait early.
    while kill -0 "$launcher" 2>/dev/null; do wait "$launcher"; done
    wait "$launcher"
    status=$?
    launcher=''
    # Past 2, the warning hit a process that was still starting.
    [[ $warned && $status -gt 2 ]] && return $UNFINISHED
    return $status
}

# solve INSTANCE FOLDER [OPTIONS...]: write FOLDER/run.h5 and FOLDER/result.json.
solve() {
    local printed=$2/.result-$SLURM_JOB_ID.json status
    mkdir -p -- "$2" || return
    launch "${SLURM_NTASKS:-1}" solve --output "$2/run.h5" --json "${@:3}" -- "$1" >"$printed"
    status=$?
    if [[ -s $printed ]]; then
        grep -q '"status": "interrupted"' -- "$printed" && status=$UNFINISHED
        mv -- "$printed" "$2/result.json"
    fi
    rm -f -- "$printed"
    return $status
}

# finish STATUS: end the job. An unfinished one is queued again, unless someone cancelled it.
finish() {
    local job=$SLURM_JOB_ID
    # The last task of an array has the id of the whole array.
    [[ $SLURM_ARRAY_JOB_ID ]] && job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
    if (($1 == UNFINISHED)) && [[ $(squeue --noheader --jobs="$job" --format=%T) == RUNNING ]]; then
        if ((${SLURM_RESTART_COUNT:-0} < MOST_REQUEUES)); then
            echo "microhub: unfinished, so job $job goes back into the queue" >&2
            scontrol requeue "$job"
        else
            echo "microhub: still unfinished after $MOST_REQUEUES requeues; submit it again to go on" >&2
        fi
    fi
    exit "$1"
}
