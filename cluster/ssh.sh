#!/usr/bin/env bash
# Starts a scheduler and workers on the first host, and workers on the others. Ctrl-C stops them all.
#
#   cluster/ssh.sh HOST... -- OPTIONS
#
# OPTIONS go to `ridefair cluster` on every host, as in: --tls /shared/certificates --workers 8
# RIDEFAIR is the command on the hosts, SSH the command that reaches them, and PORT the scheduler's.
# The other hosts must know the first by the name that is given here.
set -euo pipefail

hosts=()
while (($#)) && [[ $1 != -* ]]; do
    hosts+=("$1")
    shift
done
if ((${#hosts[@]} == 0)) || [[ ${1:---} != -- ]]; then
    echo "usage: $0 HOST... [-- OPTIONS]" >&2
    exit 2
fi
options=("${@:2}")
read -ra ssh <<<"${SSH:-ssh}"
head=${hosts[0]#*@}
port=${PORT:-8786}

# With a terminal, the remote command is hung up on when its connection ends, so none is left behind.
on() {
    local host=$1
    shift
    "${ssh[@]}" -tt -o BatchMode=yes -o ServerAliveInterval=30 "$host" \
        "exec ${RIDEFAIR:-ridefair} cluster $(printf '%q ' "$@" ${options[@]+"${options[@]}"})" </dev/null &
}

trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT
trap 'exit 0' INT TERM HUP

on "${hosts[0]}" start --host "$head" --port "$port"
scheduler=$!
for host in "${hosts[@]:1}"; do
    on "$host" join "$head:$port" --wait 60
done
wait "$scheduler"
