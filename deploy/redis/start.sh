#!/bin/sh
# Starts Redis with its password, which stays out of the command line and the environment,
# and with its journal mended if a power cut has left it unfinished.
set -eu

password=$(cat /run/secrets/aacn/password)
(umask 077 && echo "requirepass \"${password:?is empty}\"" >/tmp/password.conf)
sh /etc/aacn-recovery/recover.sh keep-expiring /data &
exec sh /etc/aacn-recovery/recover.sh journal /data redis-server "$@"
