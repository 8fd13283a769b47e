# What the batch scripts share: the site's settings, the warning before the wall time, and requeueing.

UNFINISHED=75
warned=''
launcher=''
# The scripts ask for SIGUSR1 before the wall time. Only this shell gets it, and passes it on.
trap 'warned=yes; kill -USR1 "$launcher" 2>/dev/null' USR1
# SIGTERM reaches the ranks by itself. This shell must live until they have saved their work.
trap : TERM

# A job inherits the variables of the job or rank that submitted it, and srun would take them for options.
unset SLURM_MEM_PER_{NODE,CPU,GPU} SLURM_NPROCS "${!SLURM_NTASKS_PER@}" "${!SLURM_STEP@}" "${!SLURM_PTY@}" \
    "${!PMI_@}" "${!OMPI_COMM_WORLD@}" PMIX_RANK "${!SLURM_TRES_@}" SLURM_CPUS_PER_GPU SLURM_EXPORT_ENV
# Inside a step, these describe that step's cores. Elsewhere the user has asked for them.
if [[ $SLURM_SRUN_COMM_HOST ]]; then
    unset "${!SLURM_CPU_BIND@}" "${!SLURM_MEM_BIND@}" SLURM_DISTRIBUTION SLURM_DIST_PLANESIZE
fi

source "${MICROHUB_JOBS:-cluster_jobs}/site.sh" || exit

# A user's defaults must not hide this job from squeue and scontrol.
unset "${!SQUEUE_@}" SLURM_CLUSTERS

# The result comes on srun's standard output, so the user's file for that gets the ranks' messages instead.
# SLURM 23.02 gave these variables new names, and still reads the old ones.
if step_log=${SRUN_OUTPUT:-$SLURM_STDOUTMODE} && [[ $step_log ]]; then
    step_log=${SRUN_ERROR:-${SLURM_STDERRMODE:-$step_log}}
    export SRUN_ERROR=$step_log SLURM_STDERRMODE=$step_log
    echo "microhub: srun writes the ranks' messages to $step_log, and this job reads their result" >&2
fi
[[ ${SLURM_LABELIO+set} ]] && echo "microhub: SLURM_LABELIO is not used, as labels would spoil the result" >&2
unset SRUN_OUTPUT SLURM_STDOUTMODE SLURM_LABELIO

# However ranks were asked for, SLURM lists them by node, such as 2(x3),1.
export SLURM_NTASKS=0
ranks_so_far=()
for entry in ${SLURM_TASKS_PER_NODE//,/ }; do
    [[ $entry =~ ^([0-9]+)(\(x([0-9]+))? ]] || continue
    for ((node = 0; node < ${BASH_REMATCH[3]:-1}; node++)); do
        ranks_so_far+=($((SLURM_NTASKS += BASH_REMATCH[1])))
    done
done
((SLURM_NTASKS)) || SLURM_NTASKS=1
if described=$(scontrol show job "${SLURM_JOB_ID:?this needs a SLURM job}"); then
    [[ $described =~ CPUs/Task=([0-9]+) ]] && export SLURM_CPUS_PER_TASK=${BASH_REMATCH[1]}
    [[ $described =~ Restarts=([0-9]+) ]] && export SLURM_RESTART_COUNT=${BASH_REMATCH[1]}
    [[ $described == *ArrayJobId=* ]] || unset "${!SLURM_ARRAY@}"
fi
# Some versions of srun do not take this over from the job.
export SRUN_CPUS_PER_TASK=${SLURM_CPUS_PER_TASK:-1}
# SLURM 22.05's tree fence does not wait for other nodes. Open MPI then crashes if a rank starts late.
export SLURM_PMIX_FENCE=${SLURM_PMIX_FENCE:-ring}

# launch RANKS ARGUMENTS...: run microhub. Returns its status, or UNFINISHED if the warning cut it short.
launch() {
    local status
    [[ $warned ]] && return $UNFINISHED
    (
        # srun takes these for its number of nodes, and would spread even a few ranks over all.
        nodes=1
        while ((nodes < ${#ranks_so_far[@]} && ranks_so_far[nodes - 1] < $1)); do ((nodes++)); done
        export SLURM_JOB_NUM_NODES=$nodes SLURM_NNODES=$nodes
        exec "${LAUNCHER[@]}" -n "$1" microhub "${@:2}"
    ) &
    launcher=$!
    # A trap ends a wait early.
    while kill -0 "$launcher" 2>/dev/null; do wait "$launcher"; done
    wait "$launcher"
    status=$?
    launcher=''
    # Past 2, the warning hit a process that was still starting.
    [[ $warned && $status -gt 2 ]] && return $UNFINISHED
    ((status > 2 && status != UNFINISHED)) && echo "microhub: ${LAUNCHER[*]} ended with status $status." \
        "If the ranks never started, check LAUNCHER in site.sh with: salloc -N2 microhub doctor" >&2
    return $status
}

# solve INSTANCE FOLDER [OPTIONS...]: write FOLDER/run.h5 and FOLDER/result.json.
solve() {
    local printed=$2/.result-$SLURM_JOB_ID.json result whole status
    mkdir -p -- "$2" || return
    launch "${SLURM_NTASKS:-1}" solve --output "$2/run.h5" --json "${@:3}" -- "$1" >"$printed"
    status=$?
    # MPI libraries and launchers write to standard output too.
    grep -v '^{"status".*}$' -- "$printed" >&2
    # An earlier result hands on its permissions, and a link to it stays a link.
    result=$(realpath -- "$2/result.json") || result=$2/result.json
    whole=$result.$SLURM_JOB_ID.partial
    [[ -f $result ]] && cp -p -- "$result" "$whole"
    if grep '^{"status".*}$' -- "$printed" >"$whole"; then
        grep -q '^{"status": "interrupted"' -- "$printed" && status=$UNFINISHED
        mv -f -- "$whole" "$result"
    elif ((status == 0)); then
        echo "microhub: $result was not written: LAUNCHER in site.sh must not divert or label the output" >&2
        status=2
    fi
    rm -f -- "$printed" "$whole"
    return $status
}

# finish STATUS: end the job. An unfinished one is queued again, unless someone cancelled it.
finish() {
    local job=$SLURM_JOB_ID
    # The last task of an array has the id of the whole array.
    [[ $SLURM_ARRAY_JOB_ID ]] && job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
    if (($1 == UNFINISHED)) && [[ $(squeue --noheader --jobs="$job" --format=%T) =~ ^(RUNNING|SIGNALING)$ ]]; then
        if ((${SLURM_RESTART_COUNT:-0} < MOST_REQUEUES)); then
            echo "microhub: unfinished, so job $job goes back into the queue" >&2
            scontrol requeue "$job"
        else
            echo "microhub: still unfinished after $MOST_REQUEUES requeues; submit it again to go on" >&2
        fi
    fi
    exit "$1"
}
