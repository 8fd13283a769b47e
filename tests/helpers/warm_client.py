"""`python warm_client.py SOCKET WORDS...` stands in for a process that warm_command.py's server forks.

That process gets the streams, folder and environment of this one, and its connection to mpiexec. This one
ends as that one does.
"""

import marshal
import os
import socket
import sys

address, *words = sys.argv[1:]
descriptors = [0, 1, 2]
if "PMI_FD" in os.environ:
    descriptors.append(int(os.environ["PMI_FD"]))

with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as server:
    server.connect(address)
    socket.send_fds(server, [marshal.dumps((words, os.getcwd(), dict(os.environ)))], descriptors)
    status = int(server.recv(16))
if status < 0:
    os.kill(os.getpid(), -status)
sys.exit(status)
