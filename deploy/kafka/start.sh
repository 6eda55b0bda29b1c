#!/bin/sh
# Starts one Kafka node. It needs nothing of its image but Java and the jars.
set -eu

{
    cat "$1"
    echo "node.id=$NODE_ID"
    echo "advertised.listeners=PLAINTEXT://$NODE_HOST:9092,CONTROLLER://$NODE_HOST:9093"
    echo "controller.quorum.voters=$VOTERS"
    echo "default.replication.factor=$REPLICAS"
    echo "offsets.topic.replication.factor=$REPLICAS"
    echo "min.insync.replicas=$MIN_IN_SYNC"
    # Kafka leaves durability to its replicas. A lone node has none, so it syncs before it acknowledges.
    if [ "$REPLICAS" = 1 ]; then echo "log.flush.interval.messages=1"; fi
} >/tmp/server.properties

set -- -Xmx512m -Dlog4j2.configurationFile=/etc/aacn/log4j2.properties -cp '/opt/kafka/libs/*'
if [ ! -f /var/lib/kafka/data/meta.properties ]; then
    # The id is "aacn-compose-log" in Base64. It is no secret, and all nodes must agree on it.
    java "$@" -XX:TieredStopAtLevel=1 kafka.tools.StorageTool format \
        --cluster-id YWFjbi1jb21wb3NlLWxvZw --config /tmp/server.properties
fi
exec java "$@" -XX:+UseG1GC -XX:MaxGCPauseMillis=20 -XX:+ExitOnOutOfMemoryError kafka.Kafka /tmp/server.properties
