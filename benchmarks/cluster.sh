#!/usr/bin/env bash
# A study over SSH on two hosts, which are network namespaces on this machine, against a local one.
# Needs Linux, root, iproute2, OpenSSH's server and client, and deap-mains on the PATH.
set -euo pipefail
work=$(mktemp -d)
head=deap-mains-head-$$ node=deap-mains-node-$$
servers=()
trap 'kill "${servers[@]}" 2>/dev/null; ip netns del $head; ip netns del $node; rm -rf "$work"' EXIT

ip netns add $head
ip netns add $node
ip link add wire netns $head type veth peer name wire netns $node
mkdir -p /run/sshd "$work/bin" "$work/disk"
ssh-keygen -q -t ed25519 -N '' -f "$work/key"
printf '#!/bin/sh\nexec %s -F /dev/null -i %s "$@"\n' "$(command -v ssh)" "$work/key" >"$work/bin/ssh"
chmod +x "$work/bin/ssh"

number=0
for host in $head $node; do
    address=10.77.0.$((++number))
    ip -n $host address add $address/24 dev wire
    ip -n $host link set wire up
    ip -n $host link set lo up
    echo "$address 1" >>"$work/hosts"
    # Each server mounts an empty disk over the study's folder, so its workers cannot see it.
    ip netns exec $host sh -c "mount -t tmpfs none $work/disk && exec /usr/sbin/sshd -D -f /dev/null \
        -E $work/sshd-$number.log -h $work/key -o ListenAddress=$address -o PidFile=none \
        -o AuthorizedKeysFile=$work/key.pub -o StrictModes=no -o PasswordAuthentication=no" &
    servers+=($!)
done
sleep 1

study=(deap-mains study hanoi --configs FM6,LPM4,memetic --runs 4 --evaluations 10000)
PATH="$work/bin:$PATH" ip netns exec $head "${study[@]}" --hostfile "$work/hosts" --out "$work/disk/cluster"
"${study[@]}" --out "$work/disk/local" >/dev/null
cmp "$work/disk/cluster/table.csv" "$work/disk/local/table.csv"
grep -q Accepted "$work/sshd-2.log"
sleep 3
left=$(ip netns pids $head; ip netns pids $node)
[ "$(wc -w <<<"$left")" -eq 2 ] || { echo "Processes other than the two sshd are left: $left"; exit 1; }
echo "The two hosts gave the same table as the local study, and left no process behind."
