#!/usr/bin/env bash
# Three machines on one Linux host, without Docker, for trying a fail-over. They are 127.0.0.11, .12 and .13.
#
#   three_machines.sh start     start each machine that is not running, and a simulated PSAP
#   three_machines.sh status    show the services, the primary and the number of copies
#   three_machines.sh lose N    kill machine N and delete its disk
#   three_machines.sh stop      stop everything, and keep the data
#
# It needs `aacn` and its `python` on the PATH. Data and logs go to ./three-machines.
set -euo pipefail

SELF=$(realpath "$0")
DATA=$(pwd -P)/three-machines
PSAP=127.0.0.10
declare -A ADMIN_PORTS=([vehicle_gateway]=9001 [scorer]=9002 [tsp_operator]=9003 [psap_bridge]=9004)

# What one machine runs. Every list names the machine itself first.
run_machine() {
    local own=127.0.0.1$1 next=127.0.0.1$(($1 % 3 + 1)) last=127.0.0.1$((($1 + 1) % 3 + 1)) service
    export AACN_REDIS_URL=redis+sentinel://$own:26379,$next:26379,$last:26379/aacn
    export AACN_MQTT_URL=mqtt://$own:1883,mqtt://$next:1883,mqtt://$last:1883 AACN_MQTT_CLIENT_ID=vehicle_gateway-$1
    export AACN_BRIDGE_LISTEN=$own:50051 AACN_BRIDGE_ADDRESS=$own:50051,$next:50051,$last:50051
    export AACN_OPERATOR_LISTEN=$own:50052 AACN_CONSOLE_LISTEN=$own:8080 AACN_VEHICLE_HTTP_LISTEN=$own:8088
    export AACN_PSAP_URL=http://$PSAP:9100/webhook AACN_PSAP_ACCEPTS_TESTS=true

    aacn node "$own" --peers "$next,$last" --data store &>>node.log &
    python -m aacn_cli.stack.mqtt_broker "$own:1883" &>>mqtt.log & # in production, Mosquitto
    for service in "${!ADMIN_PORTS[@]}"; do
        AACN_ADMIN_LISTEN=$own:${ADMIN_PORTS[$service]} aacn serve "$service" &>>"$service.log" &
    done
    trap : TERM # `stop` signals the whole group, and then waits for this shell, which must outlast the rest
    until wait; do :; done
}

fail() {
    echo "three_machines.sh: $1" >&2
    exit "${2:-1}"
}

# Prints the process group of a machine or of the PSAP. An old process id may by now be somebody else's.
running() {
    local pid
    pid=$(cat "$DATA/$1/pid" 2>/dev/null) && [[ /proc/$pid/cwd -ef $DATA/$1 ]] && echo "$pid"
}

launch() {
    local name=$1
    shift
    ! running "$name" >/dev/null || return 0
    mkdir -p "$DATA/$name"
    (
        cd "$DATA/$name"
        unset "${!AACN_@}" # so that no setting of yours can send a call to a real PSAP
        setsid "$@" &>>output.log </dev/null &
        echo $! >pid
    )
}

status() {
    local n port urls=()
    for n in 1 2 3; do
        for port in 9001 9002 9003 9004; do urls+=("http://127.0.0.1$n:$port"); done
    done
    aacn status "${urls[@]}"
}

start() {
    local n deadline=$((SECONDS + 180))
    launch psap aacn psap simulate --listen $PSAP:9100 --sip $PSAP:5060
    for n in 1 2 3; do launch $n "$SELF" run-machine $n; done
    echo "Starting. The logs are in three-machines/."
    until status &>/dev/null; do
        ((SECONDS < deadline)) || { status || fail "not ready after 3 minutes: see the logs, and then run stop"; }
        sleep 2
    done
    for n in 1 2 3; do
        echo "Machine $n: mqtt://127.0.0.1$n:1883, calls by HTTP at http://127.0.0.1$n:8088, console at http://127.0.0.1$n:8080"
    done
    echo "The PSAP's calls: http://$PSAP:9100/calls"
    echo "Sign in: $(AACN_REDIS_URL=redis+sentinel://127.0.0.11:26379,127.0.0.12:26379,127.0.0.13:26379/aacn \
        aacn users link --data "$DATA" http://127.0.0.11:8080)"
}

end() {
    local signal=$1 name group
    shift
    for name; do ! group=$(running "$name") || kill "-$signal" -- "-$group"; done
    for name; do while running "$name" >/dev/null; do sleep 0.2; done; done
}

command -v aacn >/dev/null || fail "aacn is not on the PATH: run '. .venv/bin/activate' first"
case "$*" in
    start | status) "$1" ;;
    stop) end TERM 1 2 3 psap ;;
    lose\ [123]) end KILL "$2" && rm -rf "${DATA:?}/$2" && echo "Machine $2 is gone, with its disk." ;;
    run-machine\ [123]) run_machine "$2" ;;
    *) sed -n '2,9s/^# \{0,1\}//p' "$SELF" && exit 2 ;;
esac
