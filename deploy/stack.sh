#!/usr/bin/env bash
# Runs the compose stack, with the overlays that WITH names. See docs/reference/deploy.md.
#
#   stack.sh up        make secrets and image, start, wait until healthy, print the addresses
#   stack.sh prepare   only make secrets and image
#   stack.sh reload    put new passwords and revocations in force
#   stack.sh status    show each service
#   stack.sh down      stop; with --volumes, also delete all data
#   stack.sh ...       anything else goes to Compose: logs -f scorer, ps, config
set -euo pipefail
cd "$(dirname "$0")/.."

# As in Compose, the environment wins over deploy/.env.
if [[ -f deploy/.env ]]; then
    environment=$(export -p)
    set -a && source deploy/.env && set +a
    eval "$environment"
fi

AACN=${AACN:-.venv/bin/aacn}
EXAMPLE_VEHICLE=my-car
export COMPOSE_PROJECT_NAME=${COMPOSE_PROJECT_NAME:-aacn}
export COMPOSE_HTTP_TIMEOUT=${COMPOSE_HTTP_TIMEOUT:-180}
export AACN_IMAGE=${AACN_IMAGE:-aacn:local}
AACN_SECRETS=${AACN_SECRETS:-deploy/secrets}
[[ $AACN_SECRETS == /* ]] || AACN_SECRETS=$PWD/$AACN_SECRETS
# Who owns the keys and runs the containers that hold them: the user, unless that is root.
((EUID == 0)) || AACN_USER=${AACN_USER:-$EUID:$(id -g)}
export AACN_SECRETS AACN_USER=${AACN_USER:-10001:10001}
[[ " ${WITH:-} " != *" ha "* ]] ||
    export AACN_BROKERS=mqtts://mosquitto:8883,mqtts://mosquitto-2:8883,mqtts://mosquitto-3:8883
PSAPS=deploy/psaps
if [[ -n ${AACN_PSAP_DIRECTORY:-} ]]; then
    export AACN_MOUNTED_PSAP_DIRECTORY=/etc/aacn/psaps/${AACN_PSAP_DIRECTORY##*/}
elif [[ -z ${AACN_PSAP_URL:-}${AACN_LOST_URL:-} ]]; then
    export AACN_PSAP_URL=http://psap:9100/webhook AACN_PSAP_ACCEPTS_TESTS=true
fi

fail() {
    echo "aacn: $1" >&2
    exit "${2:-1}"
}

all_overlays() {
    for file in deploy/compose.*.yaml; do basename "$file" .yaml; done | cut -d . -f 2 | xargs
}

# In the overlay ha, the second and third machines' ports follow the first's, unless NAME_2 or NAME_3 is set.
number_ports() {
    local name=$1 first=${!1:-$2} step=$3 machine other
    first=${first%%-*} # of a range
    [[ $first =~ ^(0|[1-9][0-9]{0,4})$ ]] || fail "$name must be a port number, not '${!name}'" 2
    [[ " ${WITH:-} " != *" ha "* ]] || export "$name=$first"
    for machine in 2 3; do
        other=${name}_$machine
        export "$other=${!other:-$((first ? first + step * (machine - 1) : 0))}"
    done
}

# Likewise the ranges of ports for audio.
number_voice_ports() {
    local range=${AACN_VOICE_PORTS:-20000-20059} first last machine other step
    first=${range%-*} last=${range#*-}
    [[ $range =~ ^[1-9][0-9]{3,4}-[1-9][0-9]{3,4}$ ]] && ((first < last && last < 65536)) ||
        fail "AACN_VOICE_PORTS must be a range such as 20000-20059, not '$range'" 2
    for machine in 2 3; do
        other=AACN_VOICE_PORTS_$machine step=$(((last - first + 1) * (machine - 1)))
        export "$other=${!other:-$((first + step))-$((last + step))}"
    done
    [[ ${AACN_VOICE_BIND:-127.0.0.1} == 127.0.0.1 || -n ${AACN_VOICE_PUBLIC_HOST:-} ]] ||
        fail "with AACN_VOICE_BIND, set AACN_VOICE_PUBLIC_HOST to the IP address to which callers send their audio" 2
}

# What machine.yaml needs to know of this host and the other two.
place_machine() {
    local ips
    read -ra ips <<<"$AACN_MACHINES"
    [[ ${#ips[@]} == 3 && "${ips[*]} " =~ ^([0-9]+(\.[0-9]+){3}\ ){3}$ && ${AACN_MACHINE:-} == [123] ]] ||
        fail "AACN_MACHINES takes three IPv4 addresses, and AACN_MACHINE says which is this host's: 1, 2 or 3" 2
    [[ " ${WITH:-} " != *" ha "* ]] || fail "ha puts three machines on one host: leave it out with AACN_MACHINES" 2
    export AACN_NEXT=$((AACN_MACHINE % 3 + 1)) AACN_LAST=$(((AACN_MACHINE + 1) % 3 + 1)) AACN_SUFFIX=
    export AACN_OWN_IP=${ips[AACN_MACHINE - 1]} AACN_NEXT_IP=${ips[AACN_NEXT - 1]} AACN_LAST_IP=${ips[AACN_LAST - 1]}
    export AACN_MQTT_BIND=${AACN_MQTT_BIND:-$AACN_OWN_IP}
    ((AACN_MACHINE == 1)) || AACN_SUFFIX=-$AACN_MACHINE
    STACK=deploy/machine.yaml
}

choose_compose() {
    COMPOSE=(docker compose)
    docker compose version &>/dev/null || COMPOSE=(docker-compose)
    command -v "${COMPOSE[0]}" >/dev/null || fail "the stack needs Docker with Compose; aacn up needs neither"
    COMPOSE+=(-f "$STACK")
    for overlay in ${WITH:-}; do
        [[ -f deploy/compose.$overlay.yaml ]] || fail "there is no overlay '$overlay'; WITH takes: $(all_overlays)" 2
        COMPOSE+=(-f "deploy/compose.$overlay.yaml")
    done
}

containers() {
    docker ps --all --filter "label=com.docker.compose.project=$COMPOSE_PROJECT_NAME" \
        --filter label=com.docker.compose.oneoff=False "$@"
}

# The running containers of a service, one a machine.
replicas() {
    containers --filter status=running --format '{{.Label "com.docker.compose.service"}} {{.ID}}' | sort |
        sed -En "s/^$1(-[23])? //p" | grep . || fail "the stack is not running: start it with make up"
}

make_secrets() {
    local options=(--dir "$AACN_SECRETS")
    [[ -z ${AACN_SUFFIX:-} || -d $AACN_SECRETS/ca ]] ||
        fail "copy the first host's secrets to $AACN_SECRETS: with secrets of its own, this host could not join" 2
    # The simulator's certificate can forge any call, so it exists only on request.
    [[ " ${WITH:-} " != *" fleet "* ]] || options+=(--simulator)
    [[ " ${WITH:-} " != *" ha "* && -z ${AACN_MACHINES:-} ]] || options+=(--three-machines)
    for host in ${AACN_HOSTS:-}; do options+=(--host "$host"); done
    "$AACN" certs init "${options[@]}"
    [[ -d $AACN_SECRETS/devices/$EXAMPLE_VEHICLE ]] || "$AACN" certs issue --dir "$AACN_SECRETS" $EXAMPLE_VEHICLE >/dev/null

    ((EUID != 0)) || chown -R "$AACN_USER" "$AACN_SECRETS"/{mosquitto,services}
    # Redis and Grafana run as their images' own users. On the host, the top folder keeps others out.
    chmod 700 "$AACN_SECRETS"
    chmod -R a+rX "$AACN_SECRETS"/{redis,grafana}
}

check_routing() {
    mkdir -p $PSAPS
    if [[ -z ${AACN_PSAP_DIRECTORY:-} ]]; then
        [[ -n ${AACN_PSAP_URL:-} ]] || fail "AACN_LOST_URL needs AACN_PSAP_DIRECTORY or AACN_PSAP_URL to fall back on" 2
        return
    fi
    [[ -z ${AACN_PSAP_URL:-} ]] || fail "set AACN_PSAP_DIRECTORY or AACN_PSAP_URL, not both" 2
    [[ $AACN_PSAP_DIRECTORY -ef $PSAPS/${AACN_PSAP_DIRECTORY##*/} && ! -L $AACN_PSAP_DIRECTORY ]] ||
        fail "AACN_PSAP_DIRECTORY must be a file in $PSAPS, the folder that the bridge sees" 2
    "$AACN" psap check "$AACN_PSAP_DIRECTORY"
    ((EUID != 0)) || chown -R "$AACN_USER" $PSAPS
}

build_image() {
    echo "Building $AACN_IMAGE ..."
    docker build --quiet --tag "$AACN_IMAGE" --file deploy/Dockerfile \
        ${PYTHON_IMAGE:+--build-arg "PYTHON_IMAGE=$PYTHON_IMAGE"} \
        ${AACN_WHEELS:+--build-arg "WHEELS=$AACN_WHEELS"} . >/dev/null
}

prepare() {
    check_routing
    docker info >/dev/null || fail "Docker's engine does not answer"
    make_secrets
    build_image
}

unhealthy() {
    containers --format '{{.Names}} {{.Status}}' | grep -Ev ' Up [^(]*(\(healthy\))?$'
}

fail_with_logs() {
    for name in $(unhealthy | cut -d ' ' -f 1); do
        docker logs --tail 10 "$name" 2>&1 | sed "s/^/$name | /" >&2
    done
    fail "the stack did not start"$'\n'"$(unhealthy)"
}

# docker-compose 1.29 has no `up --wait`.
wait_until_healthy() {
    local deadline=$((SECONDS + ${AACN_WAIT_S:-240}))
    while unhealthy >/dev/null; do
        ((SECONDS < deadline)) || fail_with_logs
        sleep 1
    done
}

# What the brokers have done about damaged files, as far back as their logs go.
print_recoveries() {
    local name
    for name in $(containers --format '{{.Names}}' | grep -E '[-_](mosquitto|redis)(-[23])?[-_][0-9]+$'); do
        docker logs "$name" 2>&1 | sed -n "s/^aacn recovery: /$name: /p" >&2
    done
}

# Where a container's port is reached from this machine.
published() {
    docker port "$1" "$2" | sed -n '1{s/^0\.0\.0\.0:/127.0.0.1:/;p;}'
}

print_addresses() {
    local brokers broker mqtt operators operator device=${AACN_SECRETS#"$PWD"/}/devices/$EXAMPLE_VEHICLE
    brokers=$(replicas mosquitto)
    operators=$(replicas tsp_operator)
    mqtt=$(published "${brokers%%$'\n'*}" 8883)
    echo
    for broker in $brokers; do
        printf '  %-32s %s\n' "mqtts://$(published "$broker" 8883)" "MQTT, by certificate"
        printf '  %-32s %s\n' "mqtts://$(published "$broker" 8884)" "MQTT, by password"
    done
    for operator in $operators; do
        printf '  %-32s %s\n' "http://$(published "$operator" 8080)" "Console"
    done
    containers --filter label=aacn.page --format '{{.Names}} {{.Label "aacn.page"}}' | sort |
        while read -r name port path title; do
            printf '  %-32s %s\n' "http://$(published "$name" "$port")$path" "$title"
        done
    operator=${operators%%$'\n'*}
    printf '\nSign in to the console:\n\n  %s\n' \
        "$(docker exec "$operator" aacn users link "http://$(published "$operator" 8080)")"
    printf '\nSend a test crash:\n\n  mosquitto_pub -h %s -p %s --cafile %q --cert %q --key %q -q 1 -t %s -m %s\n' \
        "${mqtt%:*}" "${mqtt##*:}" "$device/ca.pem" "$device/cert.pem" "$device/key.pem" \
        "aacn/v1/vehicles/$EXAMPLE_VEHICLE/crash/json" \
        "'{\"eventId\": \"$(date +%s)\", \"sequence\": 1, \"test\": true, \"crash\": {\"rollover\": true}}'"
}

# Not by `docker kill`, which the engine may take for a stop by hand, and then not restart the container.
reload() {
    local brokers broker
    brokers=$(replicas mosquitto)
    for broker in $brokers; do docker exec "$broker" sh -c 'kill -HUP 1'; done
}

# A node's copy may be behind the others', and Redis cannot read Valkey's files.
refuse_to_shrink() {
    local volume=${COMPOSE_PROJECT_NAME}_redis
    [[ " ${WITH:-} " != *" ha "* && -z ${AACN_MACHINES:-} ]] && docker volume inspect "$volume" &>/dev/null || return 0
    ! docker run --rm --network none --user "${AACN_STORE_USER:-999:999}" --volume "$volume:/data:ro" "$AACN_IMAGE" \
        test -e /data/sentinel.conf ||
        fail "the data belongs to three machines: set WITH=ha or AACN_MACHINES as before, or see docs/reference/deploy.md" 2
}

# A console that was published on a range of ports may hold the second machine's, and Compose would stop it too late.
free_console_ports() {
    local operator
    for operator in $(containers --quiet --filter label=com.docker.compose.service=tsp_operator); do
        [[ $(docker inspect --format '{{.HostConfig.PortBindings}}' "$operator") != *[0-9]-[0-9]* ]] ||
            docker stop "$operator" >/dev/null
    done
}

# Compose replaces Kafka first. The one machine's services would then make its topics anew, each with a single replica.
stop_lone_kafkas_clients() {
    local container settings
    for container in $(containers --quiet --filter status=running); do
        settings=$(docker inspect --format '{{join .Config.Env " "}}' "$container")
        [[ $settings != *AACN_LOG_URL=kafka://* || $settings == *AACN_KAFKA_REPLICAS=* ]] || echo "$container"
    done | xargs -r docker stop >/dev/null
}

up() {
    prepare
    refuse_to_shrink
    if [[ " ${WITH:-} " == *" ha "* ]]; then
        stop_lone_kafkas_clients
        free_console_ports
    fi
    "${COMPOSE[@]}" up --detach --remove-orphans || fail_with_logs
    wait_until_healthy
    reload
    print_recoveries
    print_addresses
}

status() {
    local urls missing
    urls=$(containers --filter label=aacn.admin_port --format 'http://{{.Names}}:{{.Label "aacn.admin_port"}}' | sort)
    [[ -n $urls ]] || fail "the stack is not running: start it with make up"
    # shellcheck disable=SC2086 # one argument a URL
    docker run --rm --read-only --cap-drop ALL --network "${COMPOSE_PROJECT_NAME}_default" "$AACN_IMAGE" \
        aacn status $urls "$@"
    missing=$(comm -23 <("${COMPOSE[@]}" config --services | sort) \
        <(containers --filter status=running --format '{{.Label "com.docker.compose.service"}}' | sort -u) | xargs)
    [[ -z $missing ]] || fail "not running: $missing"
}

# With the overlays and without: ha replaces a volume, and Compose v2 deletes only those in use.
down() {
    local overlays
    overlays=$(all_overlays)
    [[ -z ${AACN_MACHINES:-} ]] || overlays=${overlays/ha /}
    for WITH in "$overlays" ""; do
        choose_compose
        "${COMPOSE[@]}" down --remove-orphans "$@" 2>&1 | { grep -v 'not found\.$' || true; }
        (($#)) || break
    done
}

STACK=deploy/compose.yaml
[[ -z ${AACN_MACHINES:-} ]] || place_machine
number_ports AACN_MQTT_PORT 8883 10
number_ports AACN_MQTT_PASSWORD_PORT 8884 10
number_ports AACN_TELTONIKA_PORT 5027 1
number_ports AACN_QUECLINK_PORT 5004 1
number_ports AACN_HTTPS_PORT 8443 1
number_ports AACN_TRACCAR_PORT 8091 1
number_ports AACN_CONSOLE_PORT 8080 1
number_ports AACN_VEHICLE_SIP_PORT 5061 10
number_voice_ports
choose_compose
case ${1:-help} in
    up | prepare | reload)
        (($# == 1)) || fail "$1 takes no arguments; name overlays in WITH" 2
        "$1"
        ;;
    status | down) "$@" ;;
    help | --help) sed -n '2,9s/^# \{0,1\}//p' deploy/stack.sh ;;
    *) exec "${COMPOSE[@]}" "$@" ;;
esac
