"""A real SLURM of one node, on loopback, that lives in a scratch folder."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from process_support import wait_until
from support import BIN, ROOT

SEARCH_PATH = os.pathsep.join([str(BIN), os.environ["PATH"], "/usr/sbin"])
PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch", "srun", "squeue", "scontrol", "scancel", "sinfo")

# The node claims more than it has, so that the shipped scripts' requests fit as they are.
CONFIGURATION = """\
ClusterName=microhub
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=200000
PartitionName=main Nodes=ALL Default=YES State=UP
PartitionName=closed Nodes=ALL State=DOWN
"""


def why_no_slurm():
    missing = [name for name in PROGRAMS if not shutil.which(name, path=SEARCH_PATH)]
    if missing:
        return f"needs Debian's slurmctld, slurmd, slurm-client and munge; not found: {', '.join(missing)}"
    return None if os.geteuid() == 0 else "only root can start the SLURM daemons"


class Slurm:
    def __init__(self, folder):
        foreign = ("SLURM", "SBATCH", "SRUN", "SQUEUE", "SCANCEL", "MICROHUB")
        self.env = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
        self.env |= {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": SEARCH_PATH}

    def run(self, *words, cwd=ROOT, check=True):
        done = subprocess.run(
            list(map(str, words)),
            env=self.env,
            cwd=cwd,
            capture_output=True,
            text=True,
            stdin=subprocess.DEVNULL,
            timeout=300,
        )
        assert done.returncode == 0 or not check, done.stderr
        return done

    def sbatch(self, log, *words):
        return self.run("sbatch", "--parsable", f"--output={log}", *words).stdout.strip()

    def field(self, job, name):
        return self.run("squeue", "-h", "--states=all", f"--jobs={job}", f"--Format={name}").stdout.strip()

    def wait_for_empty_queue(self):
        wait_until(lambda: not self.run("squeue", "-h").stdout, pause=0.2)

    def cancel_all(self):
        self.run("scancel", "--user=root")
        self.wait_for_empty_queue()

    def hurry(self, job):
        """SLURM holds a requeued job back for two minutes."""
        wait_until(lambda: self.field(job, "State") == "PENDING", pause=0.2)
        # The node refuses a restart in the second in which it revoked the job's credential.
        time.sleep(1)
        self.run("scontrol", "update", f"JobId={job}", "StartTime=now")


def _free_ports():
    with socket.create_server(("127.0.0.1", 0)) as first, socket.create_server(("127.0.0.1", 0)) as second:
        return first.getsockname()[1], second.getsockname()[1]


@contextmanager
def _daemon(slurm, *words):
    quiet = subprocess.DEVNULL
    with subprocess.Popen(words, env=slurm.env, stdin=quiet, stdout=quiet, stderr=quiet) as process:
        try:
            yield
        finally:
            process.terminate()


@contextmanager
def one_machine_slurm():
    with ExitStack() as stack:
        # A socket's path must be short, which pytest's folders are not.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        folder.chmod(0o755)
        host, slurm = socket.gethostname().partition(".")[0], Slurm(folder)
        (folder / "slurm.conf").write_text(
            CONFIGURATION.format(host=host, folder=folder, ports=_free_ports())
        )
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(os.urandom(128))
        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "log", "seed")]
        stack.enter_context(_daemon(slurm, "munged", "-F", f"--socket={folder}/munge.socket", *files))
        wait_until((folder / "munge.socket").exists, seconds=30)
        stack.enter_context(_daemon(slurm, "slurmctld", "-D"))
        stack.enter_context(_daemon(slurm, "slurmd", "-D"))
        wait_until(lambda: "idle" in slurm.run("sinfo", "-h", "-o%T", check=False).stdout.split(), seconds=60)
        stack.callback(slurm.cancel_all)
        yield slurm
