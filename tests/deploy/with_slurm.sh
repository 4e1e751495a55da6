#!/bin/bash
# with_slurm.sh COMMAND...: runs a command beside a real one-node SLURM. Needs root on Debian.
#
# Nothing is installed: the packages are unpacked into a scratch folder and laid over /usr and /etc in
# namespaces of their own, where the only network is loopback. The rest of the machine never sees them.
set -euo pipefail

PACKAGES=(munge slurmctld slurmd slurmdbd slurm-client mariadb-server iproute2)
NODE=testnode

fail() {
    echo "Error: $*" >&2
    exit 1
}

unpack_packages() {
    local download=(apt-get install -qq --download-only --no-install-recommends --no-upgrade
        -o "Dir::Cache::archives=$scratch/packages" -o APT::Sandbox::User=root "${PACKAGES[@]}")
    mkdir -p "$scratch"/packages/partial "$scratch"/root/{etc/slurm,usr/{bin,sbin,lib,share}}
    "${download[@]}" 2>/dev/null || { apt-get update -qq && "${download[@]}"; }
    ln -s usr/bin usr/sbin usr/lib "$scratch/root"
    shopt -s nullglob
    for package in "$scratch"/packages/*.deb; do
        dpkg-deb --fsys-tarfile "$package" | tar -x --keep-directory-symlink -C "$scratch/root"
    done
    # Some releases name the daemons *-wlm, and leave the links to the installer.
    for program in "$scratch"/root/usr/sbin/*-wlm; do
        ln -sf "${program##*/}" "${program%-wlm}"
    done
}

# The executor plugin strips SLURM_CONF from its jobs, so the file has to appear in /etc/slurm.
configure() {
    local etc=$scratch/root/etc
    echo "127.0.0.1 localhost $NODE" >"$etc/hosts"
    echo "CgroupPlugin=cgroup/v1" >"$etc/slurm/cgroup.conf"
    cat >"$etc/slurm/slurm.conf" <<END
ClusterName=test
SlurmctldHost=$NODE(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$scratch/munge.sock
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
AccountingStorageType=accounting_storage/slurmdbd
AccountingStorageHost=127.0.0.1
AccountingStorageEnforce=limits
AccountingStoragePass=$scratch/munge.sock
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SlurmdParameters=config_overrides
ReturnToService=2
MinJobAge=3600
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
NodeName=$NODE NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000
PartitionName=debug Nodes=ALL Default=YES MaxTime=INFINITE State=UP
PartitionName=all Nodes=ALL MaxTime=INFINITE State=UP
PartitionName=urgent Nodes=ALL PriorityTier=2 MaxTime=INFINITE State=UP
END
    cat >"$etc/slurm/slurmdbd.conf" <<END
DbdHost=$NODE
DbdAddr=127.0.0.1
SlurmUser=root
AuthInfo=socket=$scratch/munge.sock
PidFile=$scratch/slurmdbd.pid
StorageType=accounting_storage/mysql
StorageHost=127.0.0.1
StorageUser=root
END
    chmod 600 "$etc/slurm/slurmdbd.conf"
}

isolate() {
    for folder in /etc /usr/bin /usr/sbin /usr/lib /usr/share; do
        mount -t overlay overlay -o "lowerdir=$scratch/root$folder:$folder" "$folder"
    done
    hostname "$NODE"
    ip link set lo up
    ip address add 127.0.0.2/8 dev lo # with 127.0.0.1 alone, getaddrinfo finds no IPv4 address
}

start() {
    "$@" >"$scratch/$1.log" 2>&1 &
    daemons+=($!)
}

wait_until() {
    local deadline=$((SECONDS + 40))
    while ((SECONDS < deadline)); do
        "$@" && return
        sleep 0.5
    done
    tail -n 20 "$scratch"/*.log >&2
    fail "SLURM did not start. The ends of its logs are above."
}

node_is_idle() {
    [[ $(timeout 5 sinfo --noheader --format=%t 2>/dev/null) == idle ]]
}

# What `sacct` reads.
start_accounting() {
    local database=(--no-defaults --user=root "--datadir=$scratch/database" --innodb-flush-log-at-trx-commit=0)
    mariadb-install-db "${database[@]}" --auth-root-authentication-method=normal >"$scratch/database.log" 2>&1
    start mariadbd "${database[@]}" --bind-address=127.0.0.1 "--socket=$scratch/database.sock"
    wait_until test -S "$scratch/database.sock"
    start slurmdbd -D
    wait_until account cluster test
    account account 2024-123
    account user root account=2024-123
}

account() {
    sacctmgr --immediate add "$@" >>"$scratch/sacctmgr.log" 2>&1
}

run_inside() {
    isolate
    daemons=()
    trap 'kill "${daemons[@]}" 2>/dev/null || true' EXIT
    mkdir "$scratch"/{state,spool}
    mungekey --create --keyfile "$scratch/munge.key"
    start munged --foreground --force --key-file "$scratch/munge.key" --socket "$scratch/munge.sock" \
        --pid-file "$scratch/munged.pid" --seed-file "$scratch/munged.seed"
    wait_until test -S "$scratch/munge.sock"
    start_accounting
    start slurmctld -D
    start slurmd -D
    wait_until node_is_idle
    SCCPERC_TEST_CLUSTER=1 "$@"
}

export PATH=$PATH:/usr/sbin
unset "${!SLURM_@}" "${!SBATCH_@}"

if [[ $$ == 1 && ${1-} == --inside ]]; then
    scratch=$2
    run_inside "${@:3}"
    exit
fi

(($#)) || fail "Name a command to run."
((EUID == 0)) || fail "The test cluster needs root, to make its namespaces. Run this with sudo."
command -v apt-get >/dev/null || fail "The test cluster is made from Debian's packages, and apt-get is missing."
[[ ! -e /etc/slurm/slurm.conf ]] ||
    fail "/etc/slurm/slurm.conf exists, so this machine belongs to a cluster. Run the test on another."
namespaces=(unshare --net --mount --uts --pid --mount-proc --kill-child)
"${namespaces[@]}" true || fail "Namespaces are not allowed here. In a container, try --privileged."

# Not under TMPDIR, since a socket's path must be short and slurm.conf cannot hold a space.
scratch=$(mktemp -d /tmp/sccperc-slurm.XXXXXX)
trap 'rm -rf "$scratch"' EXIT
unpack_packages
configure

# When the first process of a namespace ends, so do all the others, jobs included.
"${namespaces[@]}" bash "$0" --inside "$scratch" "$@" &
cluster=$!
trap 'kill -KILL "$cluster"; exit 130' INT TERM HUP
wait "$cluster"
