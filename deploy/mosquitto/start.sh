#!/bin/sh
# Starts Mosquitto, whatever a power cut has left of its snapshot.
set -eu

sh /etc/aacn-recovery/recover.sh keep-expiring /var/lib/mosquitto &
exec sh /etc/aacn-recovery/recover.sh snapshot /var/lib/mosquitto /usr/sbin/mosquitto "$@"
